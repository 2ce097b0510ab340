# The recipe of --library builtin:slabs: holes in a film of silicon on silica, on the grid of SRON's library up to a
# lattice of 1200 nm. Copy it to make your own. docs/recipes.md explains the keys.
window_nm: [1625, 1669.8]
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
accuracy: coarse
families:
  holes:
    slab: {material: H, thickness_nm: 415}
    shape: [circle, cross, cross-hw, octagon, square, square-bcc]
    lattice_nm: {from: 600, to: 1200, step: 40}
    width_nm: {from: 160, to: 920, step: 40}
    fill: [0.233, 0.778]    # the closest limits that keep all of SRON's 196 slabs of each shape; they add two
