import { join } from 'node:path';
import { CERTIFICATES } from './authority.mjs';
import { folderWith } from './program.js';

/** An authority's, a server's and a client's certificate, as paths that last until the test ends. */
export function makeCertificates(t) {
  const { ca, server, client } = CERTIFICATES;
  const files = { 'ca.pem': ca, 'server.pem': server.cert, 'server.key': server.key };
  const folder = folderWith(t, { ...files, 'client.pem': client.cert, 'locked.key': client.key });
  const path = (name) => join(folder, name);
  return {
    ca: path('ca.pem'),
    server: { cert: path('server.pem'), key: path('server.key') },
    client: { cert: path('client.pem'), key: path('locked.key'), passphrase: client.passphrase },
  };
}
