# The proxy method: the ratio of CH4 to CO2, in which an error of the light path cancels. Aerosol causes such errors.
#   ofs design --config configs/proxy.yaml
# Add --set tolerance=none for the films as drawn, or --set scene.albedo=0.3 --set scene.solar_zenith_deg=30 for a
# bright scene. The result leaves out the error of the CO2 that turns the ratio into an amount of CH4.
library: films-wide.yaml
target: ch4/co2
spectral_model: resolved
retrieval: {method: optimal}
uncertainty:
  base: typical
  light_path: 0.02    # an assumed stand-in for aerosol
