# The same for the bridge and for each emulator. See docker-compose.yml and docs/service.md.
FROM python:3.11-slim

COPY . /src
RUN pip install --no-cache-dir -c /src/constraints.txt /src \
    && rm -rf /src \
    && useradd --create-home --uid 1000 lab \
    && install -d -o lab -g lab /lab /shared

USER lab
WORKDIR /lab
ENTRYPOINT ["hilbridge"]
CMD ["--help"]
