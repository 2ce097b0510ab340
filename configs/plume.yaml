# A design that finds the smallest leak. It measures a plume against its neighbours, and not the whole column.
# docs/flight.md explains the keys. Give the filters with --library, such as builtin:wafer.
uncertainty: flight
target: plume
scene: {albedo: 0.15, solar_zenith_deg: 70, wind_m_per_s: 3}
