"""The paper's relaxation test from Python: two ion beams and two electron beams, to t = 1."""

import sys

import kari

ion = kari.Species(1, 1, 2 * [kari.VelocityAxis(400, -11, 11)])
electron = kari.Species(1 / 1836, -1, 2 * [kari.VelocityAxis(400, -430, 430)])
f = [
    kari.maxwellian(species, 0.5, [u, u], T) + kari.maxwellian(species, 0.5, [-u, -u], T)
    for species, u, T in [(ion, 2, 1.1), (electron, 10, 0.9)]
]

collisions = kari.Collisions([ion, electron])
for _ in range(10):
    f = collisions.step(0.1, f)

temperature = kari.moments(ion, f[0]).temperature
print(f"ion temperature {temperature:.5f} at t = 1, exact 4.47535")
sys.exit(0 if abs(temperature - 4.47535) < 1e-4 else 1)
