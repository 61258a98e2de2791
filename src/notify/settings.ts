import { IANAZone } from 'luxon';
import Type, { type Static, type TObject } from 'typebox';
import {
  closed,
  collectFaults,
  optionalText,
  text,
  textMap,
  texts,
  timeout,
  validateNames,
  type Need,
  type SettingsFault,
} from '../text/settings-schema.js';
import { isAddress, senderAddress } from './routing/address.js';

export const DEFAULTS = { timeout: 10, capacity: 1000, keepHours: 24, digestAt: '07:00' } as const;

const ca = optionalText('A PEM file of the certificate authorities to trust, in place of the usual ones.');

const Smtp = closed(
  {
    url: text('smtp://host:port, or smtps://host:port for TLS from the first byte.'),
    from: text('The sender: an address, or Name <address>.'),
    cc: optionalText('An address that gets one copy of whatever a wakeup mails to anyone.'),
    user: optionalText('The user to sign in as.'),
    password: optionalText("That user's password."),
    starttls: Type.Optional(
      Type.Enum(['required', 'optional', 'off'], {
        description: 'For smtp://. The default is required when a password would leave this machine, else optional.',
      }),
    ),
    ca,
    timeout: timeout('one mail', DEFAULTS.timeout),
  },
  'The mail server, for EMAIL_IDS, the directory and the digest.',
);

const Webhook = closed(
  {
    url: text('Where to POST. Its path and query are treated as secrets.'),
    format: Type.Optional(Type.Enum(['json', 'slack', 'teams'], { description: 'The body; default json.' })),
    secret: optionalText('The key that signs each request with HMAC-SHA256.'),
    headers: textMap('More request headers, such as Authorization.'),
    proxy: optionalText('The URL of an HTTP proxy to go through.'),
    ca,
    timeout: timeout('one request', DEFAULTS.timeout),
  },
  'One webhook.',
);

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
  smtp: Type.Optional(Smtp),
  webhooks: Type.Optional(
    Type.Record(Type.String(), Webhook, { description: "Webhooks, by the names that a NOTIFY_LIST's WEBHOOKS uses." }),
  ),
  directory: Type.Optional(
    Type.Array(DirectoryEntry, {
      description: 'Mail addresses for IDs that no source can reach; the first match counts.',
    }),
  ),
  digest: Type.Optional(Digest),
  outbox: Type.Optional(Outbox),
};

export type NotifySettings = Static<TObject<typeof NOTIFY_SETTINGS>>;
export type SmtpSettings = Static<typeof Smtp>;
export type WebhookSettings = Static<typeof Webhook>;
export type DirectorySettings = Static<typeof DirectoryEntry>[];
export type DigestSettings = Static<typeof Digest>;

const NOT_AN_ADDRESS = 'must be one mail address, such as dba@example.com';
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const OUR_HEADERS = /^(host|connection|transfer-encoding|content-(type|length)|threadwarden-.*)$/i;

/** What a schema cannot say. A message starts with the key's name and never quotes a value, which may be a secret. */
export function notifySettingsFaults(settings: NotifySettings): SettingsFault[] {
  return collectFaults((need) => {
    for (const check of [checkSmtp, checkWebhooks, checkDirectory, checkDigest]) check(settings, need);
  });
}

function urlOf(written: string, ...protocols: string[]): URL | undefined {
  try {
    const url = new URL(written);
    decodeURIComponent(url.username + url.password);
    return protocols.includes(url.protocol) && url.hostname ? url : undefined;
  } catch {
    return undefined;
  }
}

function checkSmtp({ smtp }: NotifySettings, need: Need): void {
  if (!smtp) return;
  const url = urlOf(smtp.url, 'smtp:', 'smtps:');
  need(url, ['smtp', 'url'], 'must be smtp://host:port or smtps://host:port');
  need(senderAddress(smtp.from), ['smtp', 'from'], NOT_AN_ADDRESS);
  need(smtp.cc === undefined || isAddress(smtp.cc), ['smtp', 'cc'], NOT_AN_ADDRESS);
  if (!url) return;
  need(!url.search && url.pathname.length < 2, ['smtp', 'url'], 'takes no path or options; use the keys beside it');
  need(!(smtp.user ?? url.username) === !(smtp.password ?? url.password), ['smtp'], 'needs user and password together');
  need(url.protocol === 'smtp:' || !smtp.starttls, ['smtp', 'starttls'], 'does not apply to smtps://');
}

function checkWebhooks({ webhooks = {} }: NotifySettings, need: Need): void {
  validateNames('webhooks', webhooks, need);
  for (const [name, { url, proxy, headers = {} }] of Object.entries(webhooks)) {
    for (const [key, value] of Object.entries({ url, proxy })) {
      need(!value || urlOf(value, 'http:', 'https:'), ['webhooks', name, key], 'must be an http:// or https:// URL');
    }
    for (const [header, value] of Object.entries(headers)) {
      const path = ['webhooks', name, 'headers', header];
      need(HEADER_NAME.test(header) && !OUR_HEADERS.test(header), path, 'is not a header that can be set');
      need(/^[ -~]*$/.test(value), path, 'must be one line of ASCII');
    }
  }
}

function checkDirectory({ directory = [], smtp }: NotifySettings, need: Need): void {
  need(smtp ?? !directory.length, ['directory'], 'needs smtp, to send the mail');
  directory.forEach(({ kind = 'user', email }, index) => {
    const path = ['directory', index, 'email'];
    need(isAddress(email), path, `${NOT_AN_ADDRESS}; {id} may stand only before the @`);
    need(
      !/[{}]/.test(kind === 'user' ? email.replaceAll('{id}', '') : email),
      path,
      'may use only {id}, and only for a user',
    );
  });
}

function checkDigest({ digest, smtp, webhooks = {} }: NotifySettings, need: Need): void {
  if (!digest) return;
  const { emails = [], webhooks: wanted = [], timezone } = digest;
  const known = Object.keys(webhooks).map((name) => name.toUpperCase());
  need(emails.length + wanted.length, ['digest'], 'needs emails or webhooks');
  need(smtp ?? !emails.length, ['digest', 'emails'], 'needs smtp, to send the mail');
  need(
    !timezone || IANAZone.isValidZone(timezone),
    ['digest', 'timezone'],
    'must be an IANA zone, such as Europe/Berlin',
  );
  emails.forEach((email, i) => need(isAddress(email), ['digest', 'emails', i], NOT_AN_ADDRESS));
  wanted.forEach((name, i) =>
    need(known.includes(name.toUpperCase()), ['digest', 'webhooks', i], 'is not in webhooks'),
  );
}
