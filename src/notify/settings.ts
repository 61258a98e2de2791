import { IANAZone } from 'luxon';
import Type, { type Static, type TObject } from 'typebox';
import {
  closed,
  collectFaults,
  optionalText,
  text,
  texts,
  type Expect,
  type SettingsFault,
} from '../text/settings-schema.js';
import { isAddress, NOT_AN_ADDRESS } from './channels/mail-address.js';
import { CHANNEL_SETTINGS, namedDestinations, validateChannels } from './channels/registry.js';

export const DEFAULTS = { capacity: 1000, keepHours: 24, digestAt: '07:00' } as const;

const DirectoryEntry = closed(
  {
    id: text('An ID, or a mask with % and _. A CICS terminal is JOB/TERMINAL, an IMS one IMSID/LTERM.'),
    kind: Type.Optional(
      Type.Enum(['user', 'cics', 'ims'], {
        description: 'The default, user, serves TSO_IDS and the owners of threads.',
      }),
    ),
    email: text('The address. For a user, {id} before the @ stands for the ID in small letters.'),
  },
  'Where one ID, or all that fit a mask, get their mail.',
);

const Digest = closed(
  {
    at: Type.Optional(
      Type.String({
        pattern: '^([01]?\\d|2[0-3]):[0-5]\\d$',
        description: `A time of day such as ${DEFAULTS.digestAt}, which is the default.`,
      }),
    ),
    timezone: optionalText("An IANA zone such as Europe/Berlin; by default the process's."),
    emails: texts('Addresses that get it.'),
    webhooks: texts('Names of webhooks that get it.'),
    reportDays: Type.Optional(
      Type.Integer({ minimum: 1, maximum: 366, description: 'Attach the HTML report on so many days to its mails.' }),
    ),
  },
  'A daily summary of the audit trail.',
);

const Outbox = closed(
  {
    capacity: Type.Optional(
      Type.Integer({
        minimum: 1,
        maximum: 100_000,
        description: `The most notices that may wait for one channel; default ${DEFAULTS.capacity}.`,
      }),
    ),
    keepHours: Type.Optional(
      Type.Number({ exclusiveMinimum: 0, description: `How long a notice is tried; default ${DEFAULTS.keepHours}.` }),
    ),
  },
  'Limits on the notices that wait for delivery.',
);

/** Keys of the configuration's top level. */
export const NOTIFY_SETTINGS = {
  ...CHANNEL_SETTINGS,
  directory: Type.Optional(
    Type.Array(DirectoryEntry, {
      description: 'Mail addresses for IDs that no source can reach; the first match counts.',
    }),
  ),
  digest: Type.Optional(Digest),
  outbox: Type.Optional(Outbox),
};

export type NotifySettings = Static<TObject<typeof NOTIFY_SETTINGS>>;
export type DirectorySettings = Static<typeof DirectoryEntry>[];
export type DigestSettings = Static<typeof Digest>;

/** The faults that the schema cannot express. */
export function notifySettingsFaults(settings: NotifySettings): SettingsFault[] {
  return collectFaults((expect) => {
    for (const validate of [validateChannels, validateDirectory, validateDigest]) validate(settings, expect);
  });
}

function validateDirectory({ directory = [], smtp }: NotifySettings, expect: Expect): void {
  expect(smtp ?? !directory.length, ['directory'], 'needs smtp, to send the mail');
  directory.forEach(({ kind = 'user', email }, index) => {
    const path = ['directory', index, 'email'];
    expect(isAddress(email), path, `${NOT_AN_ADDRESS}; {id} may stand only before the @`);
    expect(
      !/[{}]/.test(kind === 'user' ? email.replaceAll('{id}', '') : email),
      path,
      'may use only {id}, and only for a user',
    );
  });
}

function validateDigest(settings: NotifySettings, expect: Expect): void {
  const { digest, smtp } = settings;
  if (!digest) return;
  const { emails = [], webhooks = [], timezone } = digest;
  const known = namedDestinations(settings);
  expect(emails.length + webhooks.length, ['digest'], 'needs emails or webhooks');
  expect(!digest.reportDays || emails.length, ['digest', 'reportDays'], 'needs emails: only mail carries the report');
  expect(smtp ?? !emails.length, ['digest', 'emails'], 'needs smtp, to send the mail');
  expect(
    !timezone || IANAZone.isValidZone(timezone),
    ['digest', 'timezone'],
    'must be an IANA zone, such as Europe/Berlin',
  );
  emails.forEach((email, i) => expect(isAddress(email), ['digest', 'emails', i], NOT_AN_ADDRESS));
  webhooks.forEach((name, i) => expect(known.has(name.toUpperCase()), ['digest', 'webhooks', i], 'is not in webhooks'));
}
