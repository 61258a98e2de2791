import Type, { type Static } from 'typebox';
import { SsidSetting } from '../ssid.js';

const text = (description: string) => Type.String({ minLength: 1, description });

export const Db2luwSettings = Type.Object({
  type: Type.Literal('db2luw'),
  ssid: SsidSetting,
  host: text("The server's name or address"),
  port: Type.Integer({ minimum: 1, maximum: 65_535, description: "The server's port; with TLS, its TLS port" }),
  database: Type.String({
    pattern: '^[A-Za-z0-9@#$_]{1,8}$',
    description: 'The database name: up to 8 letters, digits and @ # $ _',
  }),
  user: text('The user to connect as'),
  password: text("The user's password"),
  tls: Type.Optional(Type.Boolean({ description: 'Connects with TLS. Default: only if ca is set' })),
  ca: Type.Optional(text("A PEM file with the server's certificate, or that of the authority that signed it")),
  timezone: Type.Optional(text("The server's time zone, such as Europe/Paris. Default: the policy's")),
  driver: Type.Optional(text('The folder of the ibm_db package, if it is not installed beside threadwarden')),
});

export type Db2luwSettings = Static<typeof Db2luwSettings>;
