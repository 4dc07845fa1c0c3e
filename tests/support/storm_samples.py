"""Made-up lines in StoRM's layouts, with what each must be read as. Local times are in Europe/Rome."""

DN = "/DC=org/DC=example/CN=transfer robot"
FRONTEND = "03/05 09:14:07.301 Thread 12 -  INFO [0a1b2c3d-0000]: "
TIME = "2024-03-05T08:14:07.301Z"

# File name, line, time, and (action, code, outcome).
SAMPLES = [
    (
        "storm-backend-2024-03-05.log",
        f"09:14:07.301 - INFO [xmlrpc-4] - srmLs: user <{DN}> Request for [SURL: [srm://se/a]] succesfully done with: [status: SRM_SUCCESS: ok]",
        TIME,
        ("ls", "SRM_SUCCESS", "success"),
    ),
    (
        "storm-backend-2024-03-05.log",
        "09:14:07.301 - INFO [xmlrpc-1] - srmRm: user <Anonymous> operation on [SURL: srm://se/SRM_SUCCESS] failed with: [status: SRM_INVALID_PATH: gone]",
        TIME,
        ("rm", "SRM_INVALID_PATH", "failure"),
    ),
    (
        "storm-backend-2024-03-05.log",
        f"09:14:07.301 - INFO [xmlrpc-2] - srmStatusOfGetRequest: user<{DN}> Request for [token:t] for [SURL: [x]] failed with  [status: SRM_REQUEST_QUEUED: wait]",
        TIME,
        ("ptgstatus", "SRM_REQUEST_QUEUED", "success"),
    ),
    (
        "storm-backend-2024-03-05.log",
        "09:14:07.301 - INFO [pool-6-thread-1] - Finished handling BoL chunk for user x; result is: SRM_FILE_LOST",
        TIME,
        ("bol", "SRM_FILE_LOST", "failure"),
    ),
    (
        "storm-backend-2024-03-05.log",
        "09:14:07.301 - ERROR [xmlrpc-9] - The pool is exhausted",
        TIME,
        (None, None, "failure"),
    ),
    (
        "storm-frontend-server.log-20240306",
        FRONTEND + "Result for request 'Put done' is 'SRM_FAILURE'",
        TIME,
        ("putdone", "SRM_FAILURE", "failure"),
    ),
    (
        "storm-frontend-server.log-20240306",
        FRONTEND + "Result for request 'PTG' is 'SRM_REQUEST_QUEUED'. # Produced request token: '1'",
        TIME,
        ("ptg", "SRM_REQUEST_QUEUED", "success"),
    ),
    (
        "storm-frontend-server.log-20240306",
        FRONTEND + f"Request 'PtG Status' from Client IP='2001:db8::7' Client DN='{DN}' # Requested token 'a TRUNCATED",
        TIME,
        ("ptgstatus", None, None),
    ),
    (
        "storm-frontend-server.log-20240306",
        FRONTEND + f"ns1__srmRm : Request: Rm. IP: ::1. Client DN: {DN}. surl(s): srm://se/b",
        TIME,
        ("rm", None, None),
    ),
    (
        "storm-frontend-server.log-20240306",
        "03/05 09:14:07.301 Main -  NONE [?]: main : started",
        TIME,
        (None, None, None),
    ),
    (
        "storm-frontend-server.log-20240306",
        "03/05 09:14:07 Thread 1 -  ERROR : XML-RPC Fault: refused (code: -504)",
        TIME.replace(".301", ""),
        (None, None, "failure"),
    ),
    (
        "heartbeat.log",
        "[2024-03-05 09:14:07,301]:  [#..1502 lifetime=25:01.01] Heap Free:8123402240 SYNCH [934] ASynch [PTG:40112 PTP:9876] Last:( [#PTG=31 OK=30 M.Dur.=42] [#PTP=0 OK=0 M.Dur.=0] )",
        TIME,
        (None, None, None),
    ),
    (
        "monitoring.log-20240306",
        "03/05 09:14:07 : [#  15 lifetime=00:15:00] S [OK:902,F:41,E:0,m:0.001,M:12.400,Avg:0.031] A [OK:81,F:3,E:0,m:0.004,M:2.100,Avg:0.015] Last:(S [OK:61,F:2,E:0,m:0.002,M:0.420,Avg:0.027] A [OK:5,F:0,E:0,m:0.006,M:0.090,Avg:0.013]) Tasks(max_active:200,active:7,max_pending:2000,pending:0)",
        TIME.replace(".301", ""),
        (None, None, None),
    ),
    (
        "storm-backend-metrics.log",
        "2024-03-05 09:14:07,301 - synch.ls [(count=882, m1_rate=2.1E-9) (max=140.2, mean=7.4)] duration_units=milliseconds, rate_units=events/minute",
        TIME,
        (None, None, None),
    ),
    (
        "storm-backend-metrics-2024-03-05.log",
        "09:14:07.301 - synch [(m1_count=3, count=9) (m1_rate=0.5)] duration_units=milliseconds, rate_units=events/second",
        TIME,
        (None, None, None),
    ),
    (
        "storm-backend-metrics.log",
        "2024-03-05 09:14:07,301 - xmlrpc-tp [active-threads=6, jobs=0, percent-idle=0.88]",
        TIME,
        (None, None, None),
    ),
    (
        "storm-webdav-server.log",
        f"{TIME} [0a1b]  ERROR 4127 --- [worker-31] o.i.storm.webdav.tpc.TransferFilter : Pull third-party transfer completed: failed",
        TIME,
        ("pull", None, "failure"),
    ),
    (
        "storm-webdav-server-access.log",
        f'192.0.2.15 8443 "CN=robot,DC=example" {TIME} "0a1b" "GET /vo/a.dat HTTP/1.1" 200 1048576 37',
        TIME,
        ("get", "200", "success"),
    ),
    (
        "storm-webdav-server-access.log",
        f'192.0.2.15 - - - {TIME} "0a1b" "PUT /vo/a.dat HTTP/1.1" 507 - 37',
        TIME,
        ("put", "507", "failure"),
    ),
    (
        "storm-webdav-server-access.log",
        '2024-03-05 09:14:07,301 192.0.2.15 - - - "GET /vo/a.dat HTTP/1.1" 404 10',
        TIME,
        ("get", "404", "failure"),
    ),
    (
        "storm-gridftp-session.log",
        '[20417] Tue Mar  5 09:14:07 2024 :: Failure attempting to transfer "/vo/a.dat".',
        TIME.replace(".301", ""),
        ("transfer", None, "failure"),
    ),
    (
        "storm-globus-gridftp.log",
        "DATE=20240305081407.301000 HOST=se PROG=globus-gridftp-server NL.EVNT=FTP_INFO USER=vo1 NBYTES=10 TYPE=RETR CODE=226",
        TIME,
        ("retr", "226", "success"),
    ),
]
