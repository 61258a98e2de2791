import t from 'tap';
import { parseConfig } from '../../../src/config/config.js';
import { describeUrl, parseUrl } from '../../../src/sources/postgres/client/url.js';

t.test('a URL is read as libpq reads it, with the environment behind it', async (t) => {
  t.has(parseUrl('postgresql://a%40b:p%41+@one,[::1]:6432,%2Frun:7/my%20db', {}), {
    user: 'a@b',
    password: 'pA+',
    dbname: 'my db',
    sslmode: 'prefer',
    hosts: [
      { host: 'one', port: 5432 },
      { host: '::1', port: 6432 },
      { host: '/run', port: 7 },
    ],
  });
  const env = { PGHOST: 'a,b', PGPORT: '9', PGUSER: 'env', PGSSLROOTCERT: 'ca.pem', PGSSLMODE: 'verify-ca' };
  t.has(parseUrl('postgres://?user=me@site', env), {
    user: 'me@site',
    sslrootcert: 'ca.pem',
    sslmode: 'verify-ca',
    hosts: [{ port: 9 }, { host: 'b', port: 9 }],
  });
  t.equal(parseUrl('postgres://db?sslrootcert=ca.pem', {}).sslmode, 'verify-full');
  t.equal(describeUrl('postgres://me:secret@a:1,b:2/db?password=secret'), 'postgres://me@a:1,b:2/db');
});

t.test('what cannot be followed is refused by name', async (t) => {
  for (const [query, message, env = {}] of [
    ['service=prod', /parameter service, which is not supported/],
    ['sslmode=verify_full', /sslmode must be/],
    ['gssencmode=require', /gssencmode must be/],
    ['require_auth=md5,!password', /require_auth must/],
    ['channel_binding=require&sslmode=disable', /needs TLS/],
    ['sslrootcert=system&sslmode=require', /needs sslmode=verify-full/],
    ['host=a,b,c&port=1,2', /one port/],
    ['', /PGSERVICE/, { PGSERVICE: 'prod' }],
    ['', /PGCHANNELBINDING/, { PGCHANNELBINDING: 'yes' }],
  ]) {
    t.throws(() => parseUrl(`postgres://db/x?${query}`, env), { name: 'InputError', message });
  }
});

t.test('a parameter that only tunes, or is meant for another driver, gets a warning', async (t) => {
  const warningsOf = (query, env = {}) => parseUrl(`postgres://db/x?${query}`, env).warnings;
  t.match(warningsOf('pgbouncer=true&keepalives_count=3&sslsni=0'), [/pgbouncer/, /keepalives_count/, /sslsni/]);
  t.match(warningsOf('password=a&hunter=b&hunt=c'), [/^(?!.*hun)/, /^(?!.*hun)/]);
  t.throws(() => warningsOf('sslmod=verify-full'), /sslmod, which is not supported/);
  for (const mode of ['allow', 'prefer', 'require', 'verify-ca']) {
    t.match(warningsOf(`sslmode=${mode}`), [/use sslmode=verify-full/], mode);
    t.match(warningsOf('', { PGSSLMODE: mode }), [/use sslmode=verify-full/], mode);
  }
  t.match(warningsOf('sslrootcert=ca.pem', { PGSSLMODE: 'disable' }), [/use sslmode=verify-full/]);
  const sound = ['', 'ssl=true', 'sslmode=verify-full', 'sslmode=disable', 'sslmode=require&uselibpqcompat=true'];
  for (const query of sound) t.strictSame(warningsOf(query), [], query);
  t.has(parseUrl('postgres://me@/x?host=/run/pg&application_name=a+b%2B&ssl=true', {}), {
    hosts: [{ host: '/run/pg' }],
    application_name: 'a b+',
    sslmode: 'verify-full',
  });
});

t.test('no part of a password that is not encoded is shown', async (t) => {
  const passwords = ['hun/ter', '12/hunter', '12?hunter', '12?hunter=x', 'hun#ter', 'hun@ter/x', '12/x?hunter=1'];
  const urls = passwords.map((password) => `postgres://me:${password}@db/x`);
  for (const url of [...urls, 'postgres://me:hunter']) {
    t.throws(() => parseUrl(url, {}), { message: /^(?!.*(hun|12))/ }, url);
    t.notMatch(describeUrl(url) ?? '', /hun|12/, url);
  }
});

t.test("a store's password is taken as it is, and its files lie beside the configuration", async (t) => {
  const store = { url: 'postgres://me@db/x?sslrootcert=ca.pem', password: 'a%41&b@#/?+ c', schema: 'My own' };
  const text = JSON.stringify({ policy: 'p', store, sources: [{ type: 'push', ssid: 'A' }] });
  const target = parseUrl(parseConfig(text, '/etc/tw/config.yaml').store, {});
  t.has(target, { password: store.password, store_schema: store.schema, sslrootcert: '/etc/tw/ca.pem' });
});
