"""Telling people: the webhook, and the alerts that the cluster or Kibana runs."""
