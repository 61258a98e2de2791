import { generate } from 'selfsigned';

async function issue(name, options) {
  const pems = await generate([{ name: 'commonName', value: name }], {
    keyType: 'ec',
    algorithm: 'sha256',
    ...options,
  });
  return { cert: pems.cert, key: pems.private };
}

const authority = await issue('ca', { extensions: [{ name: 'basicConstraints', cA: true, critical: true }] });
const leaf = { ca: authority, extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }] };
const passphrase = 'open-sesame';

/** In PEM, from an authority that lives as long as this process. The client's key has a passphrase. */
export const CERTIFICATES = {
  ca: authority.cert,
  server: await issue('server', leaf),
  client: { ...(await issue('client', { ...leaf, passphrase })), passphrase },
};
