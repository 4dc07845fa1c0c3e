"""A seeded site with known faults. Nothing outside the demo, the tests and the benchmarks imports it."""

from tierwatch.simulator.plan import ZONE, Fault, Site, plan_site
from tierwatch.simulator.site import write_site

__all__ = ["ZONE", "Fault", "Site", "plan_site", "write_site"]
