# A design for flight: the column of methane, with aerosol, registration and the angles of the strips.
# docs/flight.md explains the keys. Give the filters with --library, such as builtin:wafer.
uncertainty: flight
scene: {albedo: 0.15, solar_zenith_deg: 70, wind_m_per_s: 3}
