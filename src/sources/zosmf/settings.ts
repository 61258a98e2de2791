import Type, { type Static } from 'typebox';
import { SsidSetting } from '../ssid.js';

const text = (description: string, pattern = '.') => Type.Optional(Type.String({ pattern, description }));

export const schema = Type.Object({
  type: Type.Literal('zosmf'),
  ssid: SsidSetting,
  url: Type.String({ description: 'Where z/OSMF listens: https://zos.example.com:443' }),
  prefix: Type.String({
    pattern: '^[A-Za-z0-9@#$.<>(+|!*)/,%_?:=¢¬-]{1,8}$',
    description: "The subsystem's command prefix: 1 to 8 characters, with no blank, quote, & or ;",
  }),
  user: text('A z/OS user ID: up to 8 letters, digits and @ # $', '^[A-Za-z0-9@#$]{1,8}$'),
  password: text("The user's password or phrase"),
  console: text(
    'An extended console name: a letter, then 1 to 7 letters, digits or @ # $',
    '^[A-Za-z][A-Za-z0-9@#$]{1,7}$',
  ),
  system: text('The system that runs the subsystem: up to 8 letters, digits and @ # $', '^[A-Za-z0-9@#$]{1,8}$'),
  member: text('The data-sharing member name, if it is not the SSID', '^[A-Za-z0-9@#$]{1,8}$'),
  ca: text("A PEM file of the authorities that may sign z/OSMF's certificate"),
  cert: text('A PEM file with our client certificate'),
  key: text("A PEM file with that certificate's private key"),
  passphrase: text("The private key's passphrase"),
  replyTimeout: Type.Optional(
    Type.Number({ exclusiveMinimum: 0, maximum: 600, description: "Seconds to wait for a reply's last line" }),
  ),
  consoleLog: Type.Optional(
    Type.Enum(['operlog', 'syslog'], { description: "The hardcopy log in which to read Db2's messages" }),
  ),
  blockers: Type.Optional(
    Type.Array(Type.String({ pattern: '^[A-Za-z0-9@#$*]{1,8}$' }), {
      minItems: 1,
      maxItems: 10,
      description: 'The databases for -DISPLAY BLOCKERS: up to 10 names, in which * is a wild card',
    }),
  ),
  trustClaimAge: Type.Optional(
    Type.Boolean({
      description: 'A claim may end a thread by its age, though a cursor WITH HOLD keeps one over commits',
    }),
  ),
  jobCpu: Type.Optional(
    Type.Integer({ minimum: 1, maximum: 50, description: 'How many jobs a wakeup measures with D A, oldest first' }),
  ),
  ifi: Type.Optional(
    Type.Object(
      {
        exec: Type.String({
          pattern: '^[A-Za-z@#$][A-Za-z0-9@#$.-]{0,43}(\\([A-Za-z@#$][A-Za-z0-9@#$]{0,7}\\))?$',
          description: "The collector's data set and member, as in WARDEN.EXEC(TWIFI)",
        }),
        layout: Type.String({ minLength: 1, description: 'The file that the job TWLAYOUT makes' }),
        subsystem: text("Db2's own name for the subsystem, if it is not the SSID", '^[A-Za-z0-9@#$]{1,4}$'),
        areaKb: Type.Optional(
          Type.Integer({ minimum: 1, maximum: 16_000, description: 'The room for records; 4096 by default' }),
        ),
      },
      { additionalProperties: false },
    ),
  ),
});

export type ZosmfSettings = Static<typeof schema>;
