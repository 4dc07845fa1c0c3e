description: Turns a gLite L&B event in ULM format into the fields of the glite_lb job preset
processors:
  - script:
      description: Quoted values hold blanks, equals signs and escapes, which the kv processor cannot follow
      lang: painless
      params:
        DATE: date
        DG.JOBID: job_id
        DG.EVNT: event
        DG.SOURCE: source
        DG.USER: user
        DG.SEQCODE: seqcode
        DG.MATCH.DEST_ID: dest_id
        DG.REGJOB.JOBTYPE: job_type
        DG.DONE.EXIT_CODE: exit_code
        DG.DONE.STATUS_CODE: status_code
        DG.CANCEL.STATUS_CODE: status_code
        DG.DONE.REASON: reason
        DG.ABORT.REASON: reason
        DG.CANCEL.REASON: reason
        DG.RESUBMISSION.REASON: reason
        DG.TRANSFER.RESULT: result
        DG.ENQUEUED.RESULT: result
        DG.RESUBMISSION.RESULT: result
      source: |
        String line = ctx.message;
        String slash = '\\';
        Map lb = [:];
        int at = 0;
        while (at < line.length()) {
          int equals = line.indexOf('=', at);
          if (equals < 0) { break; }
          String key = line.substring(at, equals).trim();
          boolean quoted = line.startsWith('"', equals + 1);
          int start = equals + (quoted ? 2 : 1);
          int end = line.indexOf(quoted ? '"' : ' ', start);
          while (quoted && end > 0) {
            int slashes = 0;
            while (line.startsWith(slash, end - slashes - 1)) { slashes++; }
            if (slashes % 2 == 0) { break; }
            end = line.indexOf('"', end + 1);
          }
          if (end < 0) { end = line.length(); }
          if (params.containsKey(key)) {
            List parts = [];
            for (String part : line.substring(start, end).splitOnToken(slash + slash)) {
              parts.add(part.replace(slash + '"', '"').replace(slash + 'n', String.valueOf((char) 10)));
            }
            lb[params[key]] = String.join(slash, parts);
          }
          at = end + 1;
        }
        String date = lb.remove('date');
        ctx['@timestamp'] = date.substring(0, 4) + '-' + date.substring(4, 6) + '-' + date.substring(6, 8) + 'T'
          + date.substring(8, 10) + ':' + date.substring(10, 12) + ':' + date.substring(12) + 'Z';
        ctx.lb = lb;
on_failure:
  - append:
      field: tags
      value: tierwatch_unparsed
