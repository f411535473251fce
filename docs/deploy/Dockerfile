# At the top of a clone:
#
#   docker build -f docs/deploy/Dockerfile --build-arg VERSION="$(git describe --tags --always)" -t idmesh .

FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH VERSION
RUN go run ./testnet/dist -version "$VERSION" -platforms "linux/$TARGETARCH" && \
    tar -xzf dist/*.tar.gz -C dist --strip-components 1 && \
    install -D dist/idmesh /image/usr/local/bin/idmesh && \
    install -D -m 644 -t /image/usr/share/doc/idmesh dist/LICENSE dist/licenses/idmesh.txt && \
    install -D -m 644 -t /image/etc/ssl/certs /etc/ssl/certs/ca-certificates.crt && \
    install -d -m 1777 /image/tmp && \
    install -d -m 700 -o 65532 -g 65532 /image/var/lib/idmesh

FROM scratch
COPY --from=build /image/ /
USER 65532:65532
ENV PATH=/usr/local/bin \
    IDMESH_HOME=/var/lib/idmesh \
    IDMESH_API=0.0.0.0:7420 \
    IDMESH_LISTEN=/ip4/0.0.0.0/tcp/7421,/ip4/0.0.0.0/udp/7421/quic-v1
VOLUME /var/lib/idmesh
EXPOSE 7420/tcp 7421/tcp 7421/udp
ENTRYPOINT ["idmesh"]
CMD ["run"]
