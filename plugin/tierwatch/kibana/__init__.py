"""Kibana and OpenSearch Dashboards: links, saved objects and their import."""
