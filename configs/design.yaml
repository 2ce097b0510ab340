# A design that must work from dark ground under a low sun to bright ground under a high one:
#   ofs optimize --config configs/design.yaml --library YOUR_FILTERS
algo: exchange
size: 16
spectral_model: resolved
aggregate: worst
scenes:
  - {albedo: 0.05, solar_zenith_deg: 70}
  - {albedo: 0.15, solar_zenith_deg: 50}
  - {albedo: 0.30, solar_zenith_deg: 30, ch4_ppb: 2400}
constraints:
  distinct: true
  exclude: []
  require: []
