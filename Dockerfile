# Untried: no Docker engine was at hand when this was written.
FROM python:3.12-slim
COPY . /src
RUN pip install --no-cache-dir /src && rm -rf /src && useradd --system --create-home tierwatch
USER tierwatch
ENTRYPOINT ["tierwatch"]
CMD ["run", "--config", "/etc/tierwatch/tierwatch.yml"]
