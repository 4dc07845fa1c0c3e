streams: []
