import pytest

from tierwatch.redaction import Cleaner, redact

SECRET = "hunter2Xq9"
JWT = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJhbm4ifQ.hunter2Xq9"


@pytest.mark.parametrize(
    "line",
    [
        *(f"{key}={SECRET} next" for key in ("db_password", "PGPASSWORD", "client_secret", "refresh_token", "apiKey")),
        f"password = {SECRET}",
        f"passwd: '{SECRET} and more'",
        f"GET /file?token={SECRET}&page=2",
        f"GET /file?X-Amz-Credential={SECRET}&X-Amz-Signature={SECRET}",
        f"GET /file?authz=Bearer%20{SECRET}",
        f"Authorization: Basic {SECRET}==",
        f"Proxy-Authorization: Digest username=ann, response={SECRET}",
        f"X-Api-Key: {SECRET}",
        f"Cookie: JSESSIONID={SECRET}; theme=dark",
        f'{{"user": "ann", "password": "{SECRET}"}}',
        f'body="{{\\"access_token\\":\\"{SECRET}\\"}}"',
        f"postgresql://storm:{SECRET}@db:5432/storm",
        f"curl -u ann:{SECRET} https://host/",
        f"mysqldump --password {SECRET} storm",
        f"CREATE USER ann IDENTIFIED BY '{SECRET}'",
        f"mysql -uroot -p{SECRET} storm",
        f"sshpass -p {SECRET} ssh host",
        f"db_password_prod={SECRET}",
        f"password=ab&{SECRET} next",
        f"password={{{SECRET}}}",
        f"https://host/maps?key={SECRET}",
        f"postgres://ann:ab/{SECRET}@db/storm",
        f"cannot post to slack://T1/B2/{SECRET}",
        f'{{"tokens": ["first", "{SECRET}"]}}',
        f'<property name="password" value="{SECRET}"/>',
        f"<password>{SECRET}</password>",
        f"dial app:{SECRET}@tcp(db:3306)/storm failed",
        f"connect jdbc:oracle:thin:scott/{SECRET}@db:1521 refused",
        f"sqlplus -s scott/{SECRET}@db",
        f"headers [('Authorization', 'Basic {SECRET}==')]",
        f"headers [(b'x-api-key', b'{SECRET}')]",
        f"headers {{'Authorization': b'Basic {SECRET}'}}",
        f"call with auth=('ann', '{SECRET}') denied",
        f"call with auth=HTTPBasicAuth('ann', 'a){SECRET}') denied",
        f'{{"name":"DB_PASSWORD","value":"{SECRET}"}}',
        f"{{Name:DB_PASSWORD,Value:{SECRET},}}",
        f"bind failed \x1b[36mpassword\x1b[0m={SECRET}",
        f"bind failed #033[36mpassword#033[0m={SECRET}",
        f"Command '['mysqldump', '--password', '{SECRET}', 'db']' returned 2",
        f"Command '['curl', '-u', 'ann:{SECRET}', 'x']' timed out",
        f"rejected {JWT} for ann",
        f"macaroon MDAxY2xvY2F0aW9u{SECRET} expired",
        f"-----BEGIN RSA PRIVATE KEY-----\n{SECRET}\n-----END RSA PRIVATE KEY-----",
        f"-----BEGIN PRIVATE KEY----- {SECRET}",
    ],
)
def test_credentials_are_blanked(line):
    assert SECRET not in redact(line)
    assert redact(redact(line)) == redact(line)


@pytest.mark.parametrize(
    "line",
    [
        "token expired",
        "invalid token: expired",
        "Failed password for root from 10.0.0.1 port 22",
        "password authentication failed for user ann",
        "Authorization failed for /DC=org/CN=ann",
        "bearer token missing",
        "no space left on device: /storage/atlas",
        "signature verification failed",
        "https://host:8443/webdav/file?checksum=adler32",
        "space token: ATLASDATADISK is full",
        'spaceToken="ATLASDATADISK"',
        "/etc/passwd: Read-only file system",
        "Invalid token: signature does not match",
        "password_file=/etc/storm/db",
        "srm://host:8444/atlas/ann@example.org",
        "bypass=true passes=3",
        "missing columns ['password', 'shell']",
        "Command '['psql', '--no-password', '--list']' returned 2",
        "\x1b[31mERROR\x1b[0m token expired",
    ],
)
def test_ordinary_words_stay(line):
    assert redact(line) == line


def test_what_surrounds_a_credential_stays():
    assert (
        redact(f"login failed: user=ann password={SECRET} code=28000")
        == "login failed: user=ann password=*** code=28000"
    )


def test_names_are_masked_only_on_request():
    line = "proxy of /DC=org/CN=Ann Example expired"
    assert Cleaner().text(line) == line
    assert "Ann" not in Cleaner(mask_users=True).text(line)
