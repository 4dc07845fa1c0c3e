description: Turns a line of any StoRM log into the fields that Tierwatch reads
# The line is in `message`. `event.timezone` is the zone of local stamps (default: UTC). A stamp without a
# date or year takes it from `@timestamp`, the time at which the line was shipped.
processors:
  - grok:
      description: The name of the captured stamp tells which log this is
      field: message
      pattern_definitions:
        CLOCK: '\d\d:\d\d:\d\d(?:[.,]\d+)?'
        DATED: '\d{4}-\d\d-\d\d[T ]%{CLOCK}Z?'
        YEARLESS: '\d\d/\d\d %{CLOCK}'
        METRIC_STAMP: '(?:\d{4}-\d\d-\d\d )?%{CLOCK}'
        LEVEL: '[A-Z]+2?'
        CTIME: '\w{3} +\d+ %{CLOCK} \d{4}'
      patterns:
        - '\A%{YEARLESS:_stamp.frontend} (?:Thread \d+|Main) - +%{LEVEL:log.level}'
        - '\A%{CLOCK:_stamp.backend} - %{LEVEL:log.level} +\['
        - '\A%{YEARLESS:_stamp.monitoring} : '
        - '\A\[%{DATED:_stamp.heartbeat}\]:'
        - '\A%{METRIC_STAMP:_stamp.metrics} - [\w.-]+ \['
        - '\A\[\d+\] \w{3} %{CTIME:_stamp.gridftp} :: '
        - '\ADATE=%{NUMBER:_stamp.gridftp_transfers} '
        - '\A(?:[^\n]{0,1000}? )?%{DATED:_stamp.webdav_access} [^\n]*"[A-Z]+ [^\n]* HTTP/[\d.]+" \d{3} '
        - '\A%{DATED:_stamp.webdav} [^\n]*?\b(?=TRACE|DEBUG|INFO|WARN|ERROR|FATAL)%{LEVEL:log.level}'

  - script:
      description: Sets event.dataset and @timestamp
      lang: painless
      source: |
        def found = ctx.remove('_stamp').entrySet().iterator().next();
        String log = found.getKey();
        String stamp = found.getValue().replace(',', '.');
        if (ctx.event == null) { ctx.event = [:]; }
        ctx.event.dataset = 'storm.' + log;
        ZoneId zone = ZoneId.of(stamp.endsWith('Z') || log == 'gridftp_transfers' ? 'UTC' : ctx.event.timezone ?: 'UTC');
        ZonedDateTime shipped = ctx['@timestamp'] == null
          ? ZonedDateTime.ofInstant(Instant.ofEpochMilli(new Date().getTime()), zone)
          : ZonedDateTime.parse(ctx['@timestamp']).withZoneSameInstant(zone);
        LocalDateTime latest = shipped.toLocalDateTime().plusHours(2);
        LocalDateTime local;
        if (log == 'gridftp') {
          local = LocalDateTime.parse(stamp.replace('  ', ' '), DateTimeFormatter.ofPattern('MMM d HH:mm:ss yyyy', Locale.US));
        } else if (log == 'gridftp_transfers') {
          local = LocalDateTime.parse(stamp.substring(0, 4) + '-' + stamp.substring(4, 6) + '-' + stamp.substring(6, 8) + 'T'
            + stamp.substring(8, 10) + ':' + stamp.substring(10, 12) + ':' + stamp.substring(12));
        } else if (stamp.contains('/')) {
          MonthDay day = MonthDay.parse('--' + stamp.substring(0, 5).replace('/', '-'));
          local = day.atYear(latest.getYear()).atTime(LocalTime.parse(stamp.substring(6)));
          if (local.isAfter(latest)) { local = day.atYear(latest.getYear() - 1).atTime(local.toLocalTime()); }
        } else if (stamp.contains('-')) {
          local = LocalDateTime.parse(stamp.replace(' ', 'T').replace('Z', ''));
        } else {
          local = latest.toLocalDate().atTime(LocalTime.parse(stamp));
          if (local.isAfter(latest)) { local = local.minusDays(1); }
        }
        // In the hour that is lived twice, the time of shipping tells which of the two this is.
        ZonedDateTime second = local.atZone(zone).withLaterOffsetAtOverlap();
        ZonedDateTime time = second.isAfter(shipped.plusMinutes(5)) ? second.withEarlierOffsetAtOverlap() : second;
        ctx['@timestamp'] = time.toInstant().truncatedTo(ChronoUnit.MILLIS).toString();

  - script:
      description: Sets event.action, event.code and event.outcome. The outcome goes by the code, not the level
      lang: painless
      params:
        successful:
          [SRM_SUCCESS, SRM_DONE, SRM_RELEASED, SRM_FILE_PINNED, SRM_FILE_IN_CACHE, SRM_SPACE_AVAILABLE,
           SRM_LOWER_SPACE_GRANTED, SRM_PARTIAL_SUCCESS, SRM_REQUEST_QUEUED, SRM_REQUEST_INPROGRESS,
           SRM_REQUEST_SUSPENDED]
        short_names:
          preparetoget: ptg
          preparetoput: ptp
          bringonline: bol
          statusofgetrequest: ptgstatus
          statusofputrequest: ptpstatus
          statusofbringonlinerequest: bolstatus
      source: |
        String after(String line, String marker, String also) {
          int start = line.indexOf(marker);
          if (start < 0) { return ''; }
          start += marker.length();
          int end = start;
          while (end < line.length() && end < start + 40 && line.charAt(end) < 128
            && (Character.isLetterOrDigit(line.charAt(end)) || also.contains(line.substring(end, end + 1)))) { end++; }
          return line.substring(start, end);
        }
        String line = ctx.message.splitOnToken(String.valueOf((char) 10))[0];
        String log = ctx.event.dataset.substring(6);
        String action = '';
        String code = '';
        String outcome = ['ERROR', 'FATAL'].contains(ctx.log?.level) ? 'failure' : '';
        if (log == 'frontend' && line.contains("Result for request '")) {
          action = after(line, "Result for request '", '_ ');
          code = after(line, "' is '", '_ ');
        } else if (log == 'frontend') {
          action = after(line, ": Request '", '_ ');
          if (action == '') { action = after(line, ' : Request: ', '_ '); }
        } else if (log == 'backend') {
          String first = after(line, '] - ', '_');
          boolean online = first == 'Finished' && line.contains('result is: ');
          action = online ? 'bol' : first.toLowerCase().startsWith('srm') ? first : '';
          code = after(line, online ? 'result is: ' : '[status: ', '_');
        } else if (log == 'webdav') {
          action = line.contains('Pull third-party') ? 'pull' : line.contains('Push third-party') ? 'push' : '';
        } else if (log == 'gridftp') {
          boolean finished = line.contains(':: Finished transferring');
          action = finished || line.contains(':: Failure attempting') ? 'transfer' : '';
          outcome = finished ? 'success' : action != '' || line.contains('[CLIENT ERROR]') ? 'failure' : '';
        } else if (log == 'webdav_access' || log == 'gridftp_transfers') {
          boolean web = log == 'webdav_access';
          action = after(line, !web ? ' TYPE=' : line.contains('" "') ? '" "' : ' "', '_');
          code = web ? after(line.substring(line.lastIndexOf(' HTTP/')), '" ', '_') : after(line, ' CODE=', '_');
          outcome = code == '' ? '' : code.compareTo('400') < 0 ? 'success' : 'failure';
        }
        action = action.toLowerCase().replace(' ', '');
        if (log == 'frontend' || log == 'backend') {
          action = action.startsWith('srm') ? action.substring(3) : action;
          action = params.short_names.getOrDefault(action, action);
          if (code.startsWith('SRM_')) { outcome = params.successful.contains(code) ? 'success' : 'failure'; } else { code = ''; }
        }
        if (action != '') { ctx.event.action = action; }
        if (code != '') { ctx.event.code = code; }
        if (outcome != '') { ctx.event.outcome = outcome; }

  - grok:
      description: Sets user.name
      if: "!['storm.heartbeat', 'storm.monitoring', 'storm.metrics', 'storm.webdav'].contains(ctx.event.dataset)"
      field: message
      ignore_failure: true
      patterns:
        - 'user ?<%{DATA:user.name}>'
        - "Client DN='%{DATA:user.name}'"
        - 'Client DN: %{DATA:user.name}\.(?: surl|\s*$| [a-z_]+(?:\(s\))?: )'
        - "Client DN=(?!')%{DATA:user.name}(?: #|$)"
        - '\A\S+ \d+ "%{DATA:user.name}" \d{4}-'
        - ':: DN %{GREEDYDATA:user.name} successfully authorized'
        - ' USER=%{NOTSPACE:user.name}'

  - grok:
      description: Reads a heartbeat
      if: ctx.event.dataset == 'storm.heartbeat'
      field: message
      ignore_failure: true
      patterns:
        - >-
          Heap Free:%{INT:storm.heartbeat.heap_free:long} SYNCH \[%{INT:storm.heartbeat.synch:long}\]
          ASynch \[PTG:%{INT:storm.heartbeat.ptg_total:long} PTP:%{INT:storm.heartbeat.ptp_total:long}\]
          Last:\( \[#PTG=%{INT:storm.heartbeat.ptg:long} OK=%{INT:storm.heartbeat.ptg_ok:long}
          M\.Dur\.=%{INT:storm.heartbeat.ptg_ms:long}\] \[#PTP=%{INT:storm.heartbeat.ptp:long}
          OK=%{INT:storm.heartbeat.ptp_ok:long} M\.Dur\.=%{INT:storm.heartbeat.ptp_ms:long}\]

  - script:
      description: Reads a monitoring summary or a metric. Lines for one operation need the line before, and are left
      if: "['storm.monitoring', 'storm.metrics'].contains(ctx.event.dataset)"
      lang: painless
      params:
        names: {OK: ok, F: failed, E: errors, m: min, M: max, Avg: avg}
        groups: [sync_total, async_total, sync, async]
      source: |
        Map figures(String text, String sign, Map names) {
          Map found = [:];
          for (String pair : text.replace('(', ',').replace(')', ',').splitOnToken(',')) {
            int at = pair.indexOf(sign);
            if (at < 0) { continue; }
            String name = pair.substring(0, at).trim().replace('-', '_');
            found[names.getOrDefault(name, name)] = Double.parseDouble(pair.substring(at + 1));
          }
          return found;
        }
        String line = ctx.message;
        if (ctx.event.dataset == 'storm.metrics') {
          Map found = figures(line.substring(line.indexOf('[') + 1, line.lastIndexOf(']')), '=', [:]);
          if (line.contains('rate_units=events/second')) {
            found.replaceAll((name, value) -> name.endsWith('_rate') ? value * 60 : value);
          }
          found.name = line.substring(line.indexOf(' - ') + 3, line.indexOf(' ['));
          ctx.storm = ['metrics': found];
        } else if (line.contains(' Last:(')) {
          Map found = [:];
          int at = 0;
          for (String group : params.groups) {
            at = line.indexOf('[OK:', at) + 1;
            found[group] = figures(line.substring(at, line.indexOf(']', at)), ':', params.names);
          }
          if (line.contains('Tasks(')) { found.tasks = figures(line.substring(line.indexOf('Tasks(') + 5), ':', [:]); }
          ctx.storm = ['monitoring': found];
        }
on_failure:
  - append:
      field: tags
      value: tierwatch_unparsed
