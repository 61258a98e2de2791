import { join } from 'node:path';
import { systemClock } from '../../../src/async/clock.js';
import { pino } from 'pino';
import t from 'tap';
import { StoreGateway } from '../../../src/daemon/state/store-gateway.js';
import { SharedSettings } from '../../../src/daemon/state/shared-settings.js';
import { opened } from '../../store/stores.js';
import { folderWith } from '../../support/program.js';

t.test('a change that was committed but could not be followed is followed before the next decision', async (t) => {
  const store = await opened(t, join(folderWith(t), 'audit.db'));
  const settings = new SharedSettings(new StoreGateway(store, pino({ level: 'silent' }), systemClock));
  await settings.sync();
  const followed = [];
  settings.onRead(async () => {
    if (followed.push(settings.all.get('rules')) === 1) throw new Error('the store is down');
  });
  const entry = { action_taken: 'Refresh', action_status: 'Successful', policy_id: 'MANUAL' };
  await t.rejects(settings.change(entry, new Map([['rules', 'new']])), /down/);
  await settings.sync();
  await settings.sync();
  t.strictSame(followed, ['new', 'new']);
});
