"""Cleans text from outside before it enters a result: credentials always, and people's names on request."""

import hashlib
import re
from dataclasses import dataclass

BLANK = "***"

# Keys are judged by how they end, so that any prefix is covered: db_password, PGPASSWORD, X-Amz-Signature.
_KEY_ENDINGS = (
    r"pass(?:w(?:or)?d|phrase|code)|secrets?|tokens?|credentials?|signature|macaroon|authz|jwt|cookie|sessionid"
    r"|(?:api|access|secret|private|account|shared|signing|encryption|license|auth|master|client|routing)"
    r"[_-]?key(?:[_-]?id)?"
    r"|(?:pass(?:word)?|secret|token)[_-]?(?:hash|value|id|str|data|base|\d)|secret[_-]?key[_-]?base"
    r"|(?<![a-z])(?:pass|pwd|pw|psk|otp|sig|auth)|(?-i:(?<=[a-z])(?:Pass|Pwd))|(?:bind|root)pw|sshpass"
    r"|(?<=[?&])key|(?:password|secret)s?_(?!file|path|env|len|min|max|exp|pol|age|chang|auth|req|enc|name)[a-z]{1,12}"
)
_QUOTE = r"(?:\\{0,15}+[\"']|&quot;|%22)"
_NEXT_ITEM = rf"{_QUOTE}, *[ub]?(?={_QUOTE})"
_AUTHORIZATION = rf"authorization(?:{_QUOTE}?[ \t]*+[:=][ \t]*+\[?[ub]?|{_NEXT_ITEM}){_QUOTE}?"
_COLOUR = re.compile(r"(?:\x1b|#033|\\(?:u001b|x1b|033|e))\[[\d;]*m")
_VALUE = (
    r"""(?:(?P<quote>\\*["'])(?P<quoted>(?:(?!(?P=quote))(?:\\.|[^\n]))*+)"""
    r"""|(?P<bare>(?:[^\s&"'<>]|&(?![\w.-]+[=;]))++))"""
)
_PAIR = re.compile(
    rf"(?i)(?P<key>{_KEY_ENDINGS})(?P<sign>{_QUOTE}?\]?[ \t]*+(?:=>|:=|=|:(?!:)|%3D)[ \t]*+(?:\[ ?)?(?:[ub](?=['\"]))?)"
    rf"(?:(?:bearer|basic) )?{_VALUE}"
)
_OPTION = re.compile(rf"(?i)(?P<key>(?<!\S)--?[\w-]{{0,40}}?(?:{_KEY_ENDINGS}))(?P<sign> +)(?!-){_VALUE}")
# A key and its value as neighbours in a list: a command's arguments, or a name and a value.
_LISTED_OPTION = re.compile(
    rf"(?i)(?P<key>{_QUOTE}--?[\w-]{{0,40}}?(?:{_KEY_ENDINGS}))(?P<sign>{_NEXT_ITEM})(?!{_QUOTE}-){_VALUE}"
)
_LISTED_PAIR = re.compile(
    rf"(?i)(?P<key>\([ub]?{_QUOTE}[\w.-]{{0,40}}?(?:{_KEY_ENDINGS}))(?P<sign>{_NEXT_ITEM}){_VALUE}"
)
_NAMED_VALUE = re.compile(rf"(?i)(?P<key>{_KEY_ENDINGS})(?P<sign>{_QUOTE}?, *{_QUOTE}?value{_QUOTE}? *[:=] *){_VALUE}")
_SQL = re.compile(rf"(?i)(?P<key>identified by|(?:with|encrypted|set) password)(?P<sign> +)(?=['\"]){_VALUE}")

# After "token: " these begin a sentence about the credential, not the credential.
_PROSE = re.compile(
    r"(?i)(?:expired|invalid|missing|required|not|no|none|null|nil|true|false|yes|unknown|denied|failed|failure|error"
    r"|rejected|revoked|refused|empty|ok|valid|incorrect|wrong|bad|mismatch|unable|cannot|could|timeout|timed"
    r"|connection|permission|signature|too|user|the|is|has|was|authentication|verification|unauthorized|forbidden|success(?:ful)?)[.,;:!)]*"
)
_NAMES_NO_SECRET = re.compile(r"(?i)(?:space[ _-]?token|/etc/passwd)$")

_SCHEME = r"(?:basic|bearer|digest|negotiate|ntlm|token|apikey|splunk|aws[\w-]*|[\w-]*hmac[\w-]*)"
_WHOLE = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        # A key that was cut off has no end line.
        (r"(?s)(-----BEGIN [A-Z ]*PRIVATE KEY[A-Z ]*-----).*?(-----END [A-Z ]*-----|\Z)", rf"\1{BLANK}\2"),
        (rf"(?i)({_AUTHORIZATION}(?:digest|aws[\w-]*) )[^\n]+", rf"\1{BLANK}"),
        (
            rf"(?i)({_AUTHORIZATION})"
            rf"(?:({_SCHEME} +)[^\s\"'\\]+|(?=[a-z]*+[^a-z\s])[\w+/=.~-]{{12,}})",
            rf"\1\2{BLANK}",
        ),
        (r"(?i)(\b(?:set-)?cookie: *)[\w.-]+=[^\n\"']+", rf"\1{BLANK}"),
        (r"(?i)(\bbearer(?: +|%20|\+))(?:(?=[a-z]*+[\d_~+/=-])|(?=[a-z.]{16}))[\w.~+/=%-]{4,}", rf"\1{BLANK}"),
        (r"(://)[^\s/@:]*+:(?:[^\s/]+|(?!\d*/)[^\s@]+)(?=@)", rf"\1{BLANK}"),
        (r"\b((?:pagerduty|slack|mmosts?|msteams|workflows?|tgram|discord|opsgenie)://)\S+", rf"\1{BLANK}"),
        (r"(\b(?:sshpass +-p *|(?:mysql|mariadb)\w*(?: +\S+){0,12}? +-p))\S+", rf"\1{BLANK}"),
        (r"(?i)((?:password|secret|token)[\"']? +value=([\"']))[^\n]*?(?=\2)", rf"\1{BLANK}"),
        (r"(?i)((?:password|secret|token|credential)s?[\"'] *: *\[) *[\"'][^\]\n]*", rf"\1{BLANK}"),
        (
            rf"(?i)((?:auth|credentials?){_QUOTE}? *[:=] *\w*[(\[])[ub]?{_QUOTE}[^\n]{{0,2000}}?{_QUOTE}(?=[)\]]|$)",
            rf"\1{BLANK}",
        ),
        # Connection strings that are not URLs: Go's for MySQL, and Oracle's.
        (r"((?<![\w.-])[\w.-]++:)\S{1,200}(?=@(?:tcp[46]?|unix)\()", rf"\1{BLANK}"),
        (r"((?:jdbc:oracle:\w+:|\b(?:sqlplus|expdp|impdp|rman)(?: +-\w+| +target)* +)\w+/)\S+(?=@)", rf"\1{BLANK}"),
        (rf"({_QUOTE}(?:-u|--user){_NEXT_ITEM}{_QUOTE}[^\s:\"']++:)[^\"'\\]+", rf"\1{BLANK}"),
        (r"(https?://)[\w-]{20,}(?=@)", rf"\1{BLANK}"),
        (r"((?<!\S)(?:-u|--user)[ =][^\s:]++:)\S+", rf"\1{BLANK}"),
        (r"(?i)(<(?:\w+:)?[\w-]{0,40}?(?:password|secret|token|api[_-]?key)>)[^<]+(?=</)", rf"\1{BLANK}"),
        (r"(hooks\.slack\.com/services/|/hooks/(?=[a-z0-9]{26}\b)|/api/webhooks/|/webhookb2/)[\w/@-]+", rf"\1{BLANK}"),
        # JSON web tokens, macaroons in both serialisations, and tokens that their issuers mark by a prefix.
        (r"(?<![A-Za-z0-9])eyJ[\w-]{6,}+(?:\.[\w-]*+){1,4}|(?<=%20)eyJ[\w.-]{12,}", BLANK),
        (r"(?:MDA[\w+/]{2}[GWm2]xvY2F0aW9u|\bAg[EI](?=[\w+/-]*[0-9])[\w+/-]{50})[\w+/=%-]*", BLANK),
        (r"\b(?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|hvs\.|sk[-_](?:live|test|proj)|gAAAAA)[\w=-]{10,}", BLANK),
        (r"\b(?:AKIA|ASIA)[A-Z0-9]{16}\b|\bzteos64:\S+", BLANK),
    )
]
# Most lines hold none of these, and skip the rest.
_MAY_HOLD_ONE = re.compile(
    r"pass|pw|secret|token|cred|sig|auth|macaroon|jwt|cookie|session|key|psk|otp|bearer|identified|hook|@|-u|-p|://"
    r"|eyj|mda|ag[ei][\w+/-]{50}|gh[pousr]_|github_pat|glpat|xox|hvs\.|sk[-_]|gaaaaa|akia|asia|zteos"
)
_CERTIFICATE_NAME = re.compile(r"(?i)\b(CN|emailAddress|E|UID)=(?:[^/,'\">#.]|\.(?=\S)|(?<=\w)'(?=\w))+")
_ALREADY_MASKED = re.compile(r"=user-[0-9a-f]{8}\b")


def redact(text: str) -> str:
    """The text with every credential blanked.

    >>> redact("token expired for https://ann:hunter2@db/?api_key=abc&page=2")
    'token expired for https://***@db/?api_key=***&page=2'
    """
    if not _MAY_HOLD_ONE.search(text.lower()):
        return text
    # A colour code may stand between a key and its value. A line without a credential keeps its codes.
    plain = _COLOUR.sub("", text)
    blanked = _blank_credentials(plain)
    return text if blanked == plain else blanked


def _blank_credentials(text: str) -> str:
    for pattern, replacement in _WHOLE:
        text = pattern.sub(replacement, text)
    for pattern in (_PAIR, _OPTION, _LISTED_OPTION, _LISTED_PAIR, _NAMED_VALUE, _SQL):
        text = pattern.sub(_blank_value, text)
    return text


def pseudonym(name: str) -> str:
    return f"user-{hashlib.blake2b(name.encode(errors='replace'), digest_size=4).hexdigest()}"


@dataclass(frozen=True)
class Cleaner:
    mask_users: bool = False

    def text(self, text: str, user: str = "") -> str:
        """`user` is the name that the text's own record gives, if any. Clean before cutting a text short."""
        text = redact(text)
        if not self.mask_users:
            return text
        if user:
            text = text.replace(user, pseudonym(user))
        return _CERTIFICATE_NAME.sub(_mask_name, text)

    def user(self, name: str) -> str:
        return pseudonym(name) if self.mask_users and name else redact(name)


def _blank_value(pair: re.Match[str]) -> str:
    # A space token names a storage area, and /etc/passwd a file.
    if _NAMES_NO_SECRET.search(pair.string[max(0, pair.start() - 6) : pair.end("key")]):
        return pair[0]
    bare = pair["bare"]
    if bare is None:
        return f"{pair['key']}{pair['sign']}{pair['quote']}{BLANK}" if pair["quoted"] else pair[0]
    is_prose = "=" not in pair["sign"] and _PROSE.fullmatch(bare)
    is_working_directory = pair["key"] == "PWD" and bare.startswith("/")
    if is_prose or is_working_directory or bare == "{" or bare.startswith(BLANK):
        return pair[0]
    closing = bare[len(bare.rstrip(",;)]}")) :]
    return f"{pair['key']}{pair['sign']}{BLANK}{closing}"


def _mask_name(name: re.Match[str]) -> str:
    return name[0] if _ALREADY_MASKED.search(name[0]) else f"{name[1]}={pseudonym(name[0])}"
