import Type from 'typebox';
import type { SourceType } from '../source.js';
import { SsidSetting } from '../ssid.js';

const schema = Type.Object({
  type: Type.Literal('postgres'),
  ssid: SsidSetting,
  url: Type.String({ minLength: 1, description: 'postgres://role:password@host:5432/database' }),
});

export const postgresSource: SourceType<typeof schema> = {
  schema,
  async open({ ssid, url }, { warn }) {
    const { PostgresServer } = await import('./server.js');
    return [new PostgresServer(ssid.toUpperCase(), url, warn)];
  },
};
