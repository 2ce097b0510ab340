# A design that must work from dark ground under a low sun to bright ground under a high one:
#   ofs design --config configs/design.yaml --library YOUR_FILTERS
algo: exact
size: 16
shares: even
spectral_model: resolved
retrieval: {method: optimal}
aggregate: worst
scenes:
  - {albedo: 0.05, solar_zenith_deg: 70}
  - {albedo: 0.15, solar_zenith_deg: 50}
  - {albedo: 0.30, solar_zenith_deg: 30, ch4_ppb: 2400}
instrument: {pixels: 640, read_noise_e: 98}

# Standard deviations. These are the assumptions of 'typical': put in your own.
uncertainty:
  base: typical            # for the terms left out here: temperature, pressure, and the surface, which depends on the window
  shift_nm: 0.04
  offset_e: 100
  filter_shift_nm: 0.005
  filter_gain: 0.0005
  pixel_gain: 0.001

constraints:
  distinct: true
  exclude: []
  require: []
