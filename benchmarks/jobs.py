"""The incidents of the LPC-EGEE trace, with both job detectors at their defaults."""

from benchmarks.common import DATA
from benchmarks.detection import incidents_of
from tierwatch.config.schema import Config

if __name__ == "__main__":
    incidents = incidents_of([DATA / "jobs/LPC-EGEE-2004-1.2-cln.swf.gz"], Config())
    for incident in incidents:
        print(incident["@timestamp"], incident["event"]["end"], incident["message"])
    print(f"{len(incidents)} incidents")
