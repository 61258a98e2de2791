# threadwarden's image with IBM's driver, whose install script downloads IBM's client library.
FROM node:24 AS driver
WORKDIR /opt/db2
RUN echo '{ "allowScripts": { "ibm_db": true } }' > package.json \
 && npm install --no-audit --no-fund ibm_db@4 \
 && node -e "require('ibm_db')"

FROM threadwarden
USER 0
RUN apt-get update && apt-get install -y --no-install-recommends libxml2 && rm -rf /var/lib/apt/lists/*
COPY --from=driver /opt/db2 /opt/db2
COPY --chmod=644 workload.cjs /app/
ENV NODE_PATH=/opt/db2/node_modules
USER 1000:1000
RUN node -e "require('ibm_db')"
