# Untested: this file has not been built with a Docker engine.

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /var/lib/argot argot \
    && install -d -o argot -g argot /var/lib/argot
COPY --from=build /source/target/release/argot /usr/bin/argot
USER 10001:10001
WORKDIR /var/lib/argot
VOLUME /var/lib/argot
EXPOSE 8080
ENTRYPOINT ["argot"]
CMD ["--help"]
