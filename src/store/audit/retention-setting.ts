import Type, { type Static } from 'typebox';

export const DEFAULT_RETENTION_SCHEDULE = '0 3 * * *';

export const RetentionSetting = Type.Object(
  {
    days: Type.Integer({ minimum: 1, maximum: 36_500, description: 'Audit rows older than this are deleted.' }),
    schedule: Type.Optional(
      Type.String({ minLength: 1, default: DEFAULT_RETENTION_SCHEDULE, description: 'When, as a cron expression.' }),
    ),
    exportTo: Type.Optional(
      Type.String({
        minLength: 1,
        description: 'A folder where rows are saved as JSON Lines before they are deleted.',
      }),
    ),
  },
  { additionalProperties: false, description: 'Without it, audit rows are kept for ever.' },
);

export type RetentionSetting = Static<typeof RetentionSetting>;
