FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
# Only the last link is static, so procedural macros and build scripts are compiled as usual.
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/src/target \
    cargo rustc --locked --release -p coroom-relay --bin coroom-relay -- -C target-feature=+crt-static \
    && deploy/lay-out-image.sh target/release/coroom-relay /image

FROM scratch
COPY --from=build /image/root/ /
COPY --from=build --chown=65532:65532 /image/volume/ /
USER 65532:65532
# The default database is a file in the working folder. Setting DATABASE_URL here would clash with DATABASE_URL_FILE.
WORKDIR /data
VOLUME /data
ENV COROOM_LISTEN=0.0.0.0:4747
EXPOSE 4747
HEALTHCHECK --interval=10s --timeout=6s --start-period=30s CMD ["/coroom-relay", "health"]
ENTRYPOINT ["/coroom-relay"]
CMD ["serve"]
