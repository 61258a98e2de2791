import type { SourceType } from '../source.js';
import { schema } from './settings.js';

export const zosmfSource: SourceType<typeof schema> = {
  schema,
  async open(settings, context) {
    const { openSubsystem } = await import('./subsystem.js');
    return [await openSubsystem(settings, context)];
  },
};
