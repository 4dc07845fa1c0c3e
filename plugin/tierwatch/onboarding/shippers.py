"""What shippers call each fact, best first: Beats and Agent (ECS), Logstash, rsyslog, journald, Fluent, OTel."""

TIMES = ("@timestamp", "timereported", "timestamp", "time", "date")
ARRIVALS = (
    "event.ingested",
    "metadata.condor_adstash_runtime",
    "event.created",
    "timegenerated",
    "received_at",
    "@timestamp",
)
"""When a document reached the cluster, or the last hop before it."""

MESSAGES = (
    *("message", "MESSAGE", "text", "msg", "log", "syslog_message", "short_message"),
    *("body.text", "body", "Body", "event.original"),
)
HOSTS = (
    *("host.name", "host.hostname", "log.syslog.hostname", "beat.hostname", "hostname", "_HOSTNAME", "HOSTNAME"),
    *("logsource", "syslog_hostname", "fromhost", "host", "tag.host"),
    *("resource.attributes.host.name", "resource.attributes.host@name", "resource.host.name", "Resource.host.name"),
    *("agent.hostname", "agent.name"),
)

DATASETS = ("event.dataset", "data_stream.dataset")
CONTAINERS = ("kubernetes.container.name", "kubernetes.container_name")
"""A container's file is named after its pod, and so changes at each deployment."""
PATHS = ("log.file.path", "path", "source", "file")
FACILITIES = (
    *("log.syslog.facility.name", "log.syslog.facility.code", "syslog.facility", "facility_label", "syslog_facility"),
    *("facility", "syslogfacility-text", "SYSLOG_FACILITY"),
)

OUTCOME = "event.outcome"
HTTP_STATUSES = ("http.response.status_code", "response", "status", "status_code", "http_status", "code")
OTEL_NUMBERS = ("severity_number", "severity.number", "severityNumber", "SeverityNumber")
LEVELS = (
    *("log.level", "level", "loglevel", "log_level", "levelname", "level_name"),
    *("severity_text", "severity.text", "severityText", "SeverityText", *OTEL_NUMBERS, "levelno"),
)
PRIORITIES = ("priority", "PRIORITY", "log.syslog.priority", "syslog.priority", "syslog_pri", "syslog5424_pri", "pri")
"""A severity alone, as journald has it, or syslog's PRI: eight times the facility, plus the severity."""
SEVERITIES = (
    *("log.syslog.severity.name", "log.syslog.severity.code", "severity_label", "syslog_severity", "severity"),
    *("syslogseverity-text", *PRIORITIES),
)

ENVELOPE = (
    *("event.*", "metricset.*", "agent.*", "elastic_agent.*", "log.offset", "*.pid", "*.port", "*.id", "@version"),
    *("pid", "lineno", "levelno", "log.origin.*", *OTEL_NUMBERS),
)
"""Numbers that describe a document or its sender, and measure nothing."""

SYSTEM_GAUGES = (
    *(f"system.cpu.{name}.norm.pct" for name in ("total", "system", "iowait")),
    "system.load.1",
    "system.memory.actual.used.pct",
    "system.memory.swap.used.pct",
    "system.filesystem.used.pct",
)
SYSTEM_STAND_INS = {
    **{f"system.cpu.{name}.norm.pct": f"system.cpu.{name}.pct" for name in ("total", "system", "iowait")},
    "system.memory.actual.used.pct": "system.memory.used.pct",
    "system.filesystem.used.pct": "system.filesystem.used.bytes",
}
"""For a shipper that does not send the gauge itself."""
SYSTEM_COUNTERS = (
    *(f"system.network.{way}.{name}" for way in ("in", "out") for name in ("bytes", "errors")),
    *(f"system.diskio.{name}" for name in ("read.bytes", "write.bytes", "io.time")),
)
MOUNT = "system.filesystem.mount_point"
SYSTEM_DEVICES = {
    "system.network.name": ("lo", "veth*", "docker*", "cali*", "br-*", "tap*", "vnet*"),
    MOUNT: ("/run", "/dev", "/run/*", "/dev/*", "/sys/*", "/snap/*", "/cvmfs/*", "/var/lib/docker/*"),
    "system.diskio.name": ("loop*", "ram*", "sr*"),
}
"""The fields that name a device, each with the virtual ones, which come and go or say nothing of the host."""
