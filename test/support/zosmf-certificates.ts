import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { folderWith } from './program.js';

const OPENSSL_CONFIG = `
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical,CA:TRUE
[leaf]
subjectAltName = IP:127.0.0.1
`;

/** A new authority, with a server's and a client's certificate, as paths. The client's key has a passphrase. */
export function makeCertificates(t) {
  const folder = folderWith(t, { 'openssl.cnf': OPENSSL_CONFIG });
  const openssl = (command) => execFileSync('openssl', command.split(' '), { cwd: folder, stdio: 'pipe' });
  const request = (name, more) => {
    openssl(`ecparam -name prime256v1 -genkey -noout -out ${name}.key`);
    openssl(`req -new -config openssl.cnf -key ${name}.key -subj /CN=${name} ${more}`);
  };
  request('ca', '-x509 -sha256 -days 2 -extensions authority -out ca.pem');
  for (const [serial, name] of ['server', 'client'].entries()) {
    request(name, `-out ${name}.csr`);
    const signer = `-CA ca.pem -CAkey ca.key -set_serial ${serial + 1} -extfile openssl.cnf -extensions leaf`;
    openssl(`x509 -req -sha256 -days 2 -in ${name}.csr ${signer} -out ${name}.pem`);
  }
  openssl('ec -in client.key -aes256 -passout pass:open-sesame -out locked.key');
  const path = (name) => join(folder, name);
  return {
    ca: path('ca.pem'),
    server: { cert: path('server.pem'), key: path('server.key') },
    client: { cert: path('client.pem'), key: path('locked.key'), passphrase: 'open-sesame' },
  };
}
