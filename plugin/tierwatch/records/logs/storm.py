"""The layouts of StoRM's logs. Operations get one name across the frontend and the backend."""

import re

from tierwatch.records.logs import storm_readings as readings
from tierwatch.records.logs.layout import WORD, Describe, Facts, Layout, Words
from tierwatch.source import Document

SUCCESSFUL_CODES = frozenset(
    f"SRM_{name}"
    for name in [
        "SUCCESS",
        "DONE",
        "RELEASED",
        "FILE_PINNED",
        "FILE_IN_CACHE",
        "SPACE_AVAILABLE",
        "LOWER_SPACE_GRANTED",
        "PARTIAL_SUCCESS",
        "REQUEST_QUEUED",
        "REQUEST_INPROGRESS",
        "REQUEST_SUSPENDED",
    ]
)
SHORT_NAMES = {
    "preparetoget": "ptg",
    "preparetoput": "ptp",
    "bringonline": "bol",
    "statusofgetrequest": "ptgstatus",
    "statusofputrequest": "ptpstatus",
    "statusofbringonlinerequest": "bolstatus",
}

_LEVEL = re.compile(r"\b(NONE|TRACE|DEBUG2?|INFO|WARN|ERROR|FATAL|UNKNOWN)\b")


def operation(name: str) -> str:
    folded = name.lower().replace(" ", "").removeprefix("srm")
    return SHORT_NAMES.get(folded, folded)


def _srm(action: str, code: str, level: str) -> Facts:
    """StoRM logs failures at INFO, so the level counts only in a line that has no status code."""
    if code.startswith("SRM_"):
        return Facts(operation(action), code, "success" if code in SUCCESSFUL_CODES else "failure")
    return Facts(operation(action), "", "failure" if level.split()[:1] in (["ERROR"], ["FATAL"]) else "")


def _backend(words: Words) -> Facts:
    first = words.get("] - ", "")
    if "result is: " in words and first == "Finished":
        return _srm("bol", words["result is: "], "")
    action = first if first.lower().startswith("srm") else ""
    return _srm(action, words.get("[status: ", ""), words.get(" - ", ""))


def _frontend(words: Words) -> Facts:
    if "Result for request '" in words:
        return _srm(words["Result for request '"], words.get("' is '", ""), "")
    return _srm(words.get(": Request '") or words.get(" : Request: ", ""), "", words.get(" - ", ""))


def _access(words: Words) -> Facts:
    status = words.get('HTTP/1.1" ') or words.get('HTTP/1.0" ') or words.get('HTTP/2.0" ', "")
    method = (words.get('" "') or words.get(' "', "")).lower()
    return Facts(method, status, "failure" if status >= "400" else "success") if status else Facts()


def _webdav(words: Words) -> Facts:
    action = "pull" if "Pull third-party" in words else "push" if "Push third-party" in words else ""
    return Facts(action, "", "failure" if " ERROR " in words else "")


def _gridftp(words: Words) -> Facts:
    if ":: Finished transferring" in words:
        return Facts("transfer", "", "success")
    if ":: Failure attempting" in words:
        return Facts("transfer", "", "failure")
    return Facts(outcome="failure" if "[CLIENT ERROR]" in words else "")


def _transfer(words: Words) -> Facts:
    code = words.get(" CODE=", "")
    return Facts(words.get(" TYPE=", "").lower(), code, code and ("success" if code < "400" else "failure"))


def _describer(user: str, has_level: bool = True) -> Describe:
    pattern = re.compile(user)

    def describe(line: str) -> Document:
        fields: Document = {}
        if has_level and (level := _LEVEL.search(line, 0, 200)):
            fields["log"] = {"level": level[1]}
        if (found := pattern.search(line)) and found.lastindex:
            fields["user"] = {"name": found[found.lastindex]}
        return fields

    return describe


_FRONTEND_USER = r"Client DN(?:='([^']+)'|: (.+?)\.(?: surl|\s*$| [a-z_]+(?:\(s\))?: )|=([^'#][^#]*?)(?: #|$))"
_METRICS_MARK = r"^[\d:., -]+ - [\w.-]+ \[\(?[\w-]+="

LAYOUTS = (
    Layout(
        "storm-heartbeat",
        "[Y-m-d H:M:S",
        mark=r"Heap Free:|HEART MONITOR",
        describer=lambda: readings.heartbeat,
        has_readings=True,
    ),
    Layout(
        "storm-monitoring",
        "m/d H:M:S :",
        mark=r"lifetime=|\[OK:\d|etails:",
        describer=readings.Monitoring,
        has_readings=True,
    ),
    *(
        Layout("storm-metrics", stamp, mark=_METRICS_MARK, describer=lambda: readings.metrics, has_readings=True)
        for stamp in ("Y-m-d H:M:S", "H:M:S")
    ),
    Layout(
        "storm-frontend",
        "m/d H:M:S",
        mark=r" (Thread \d+|Main) - ",
        markers=(" - ", "Result for request '", "' is '", ": Request '", " : Request: "),
        word=WORD + " ",
        classify=_frontend,
        describer=lambda: _describer(_FRONTEND_USER),
        glued=True,
    ),
    Layout(
        "storm-backend",
        "H:M:S",
        mark=r"^[\d:.,]+ - [A-Z]+ +\[",
        markers=(" - ", "] - ", "[status: ", "result is: "),
        classify=_backend,
        describer=lambda: _describer(r"user ?<([^>]+)>"),
        multiline=True,
    ),
    Layout(
        "storm-webdav-access",
        "Y-m-dTH:M:Sz",
        reach=1000,
        mark=r'(\dZ "[^"]*"|^[\d-]{10} [\d:,]{12} \S+ \S+ \S+ \S+) "[A-Z]+ .* HTTP/[\d.]+" \d{3} ',
        markers=('" "', ' "', 'HTTP/1.1" ', 'HTTP/1.0" ', 'HTTP/2.0" '),
        classify=_access,
        describer=lambda: _describer(r'^\S+ \d+ "([^"]+)" \d{4}-', has_level=False),
    ),
    Layout(
        "storm-webdav",
        "Y-m-dTH:M:Sz",
        mark=r"^\S+Z \[[^\]]*\] .*--- \[.*(storm|s\.w|webdav)|^[\d-]+ [\d:,]+ [A-Z]+ +\[[^\]]*\] -- ",
        markers=(" ERROR ", "Pull third-party", "Push third-party"),
        word="_",
        classify=_webdav,
        describer=lambda: _describer("$"),
        multiline=True,
    ),
    Layout(
        "storm-gridftp",
        "a b d H:M:S Y ::",
        reach=12,
        mark=r"^\[\d+\] \w{3} \w{3} ",
        markers=(":: Finished transferring", ":: Failure attempting", "[CLIENT ERROR]"),
        word="_",
        classify=_gridftp,
        describer=lambda: _describer(r":: DN (.+) successfully authorized", has_level=False),
        multiline=True,
    ),
    Layout(
        "storm-gridftp-transfers",
        "YmdHMSU",
        reach=5,
        mark=r"^DATE=.* NL\.EVNT=FTP_INFO",
        markers=(" TYPE=", " CODE="),
        classify=_transfer,
        describer=lambda: _describer(r" USER=(\S+)", has_level=False),
    ),
)
