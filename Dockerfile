# Any image that has Node 24 and npm, on glibc.
ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm run build

FROM ${BASE_IMAGE} AS dependencies
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="threadwarden" org.opencontainers.image.licenses="MIT"
COPY --from=dependencies /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
COPY package.json LICENSE deploy/image/healthcheck.js /app/
COPY policies /app/policies
COPY schemas /app/schemas
# The chmod is for a checkout that was made under a strict umask.
RUN chmod -R a+rX /app/package.json /app/LICENSE /app/healthcheck.js /app/policies /app/schemas \
 && ln -s /app/dist/cli/main.js /usr/local/bin/threadwarden \
 && install -d -o 1000 -g 0 -m 770 /data

# /data is all that is ever written, so SQLite's sorts and the demo's files go there too.
ENV NODE_ENV=production THREADWARDEN_CONFIG=/etc/threadwarden/threadwarden.yaml TMPDIR=/data
WORKDIR /data
VOLUME /data
# By number, or Kubernetes cannot verify runAsNonRoot.
USER 1000:1000
EXPOSE 9750
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s CMD ["node", "/app/healthcheck.js"]
ENTRYPOINT ["threadwarden"]
CMD ["run"]
