import Type from 'typebox';
import type { SourceType } from '../source.js';
import { completeUrl } from './client/url.js';
import { SsidSetting } from '../ssid.js';

const schema = Type.Object({
  type: Type.Literal('postgres'),
  ssid: SsidSetting,
  url: Type.String({ minLength: 1, description: 'postgres://role:password@host:5432/database' }),
  password: Type.Optional(Type.String({ minLength: 1, description: 'As it is, with no percent-encoding.' })),
});

export const postgresSource: SourceType<typeof schema> = {
  schema,
  async open({ ssid, url, password }, { warn, resolvePath }) {
    const { PostgresServer } = await import('./server.js');
    return [new PostgresServer(ssid.toUpperCase(), completeUrl(url, { password }, resolvePath), warn)];
  },
};
