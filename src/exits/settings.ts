import Type, { type Static, type TObject } from 'typebox';
import { closed, collectFaults, text, textMap, texts, timeout, validateNames } from '../text/settings-schema.js';

export const EXIT_DEFAULTS = { timeout: 10, concurrency: 4 } as const;

const Exit = closed(
  {
    command: text('The path of an executable file. No shell is used and PATH is not searched.'),
    args: texts('Its arguments.'),
    env: textMap("Its environment, beside the daemon's PATH, LANG and TZ."),
    timeout: timeout('one call', EXIT_DEFAULTS.timeout),
    concurrency: Type.Optional(
      Type.Integer({
        minimum: 1,
        maximum: 64,
        description: `How many may run at once; default ${EXIT_DEFAULTS.concurrency}.`,
      }),
    ),
  },
  'One exit.',
);

/** Keys of the configuration's top level. */
export const EXIT_SETTINGS = {
  exits: Type.Optional(
    Type.Record(Type.String(), Exit, { description: 'Site programs, by the names that EXIT statements use.' }),
  ),
};

export type ExitSettings = Static<TObject<typeof EXIT_SETTINGS>>;

export const exitSettingsFaults = (settings: ExitSettings) =>
  collectFaults((expect) => validateNames(settings, ['exits'], expect));
