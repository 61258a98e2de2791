import type { SourceType } from '../source.js';
import { Db2luwSettings } from './settings.js';

export const db2luwSource: SourceType<typeof Db2luwSettings> = {
  schema: Db2luwSettings,
  async open(settings, context) {
    const { openDatabase } = await import('./open.js');
    return [await openDatabase(settings, context)];
  },
};
