import { join } from 'node:path';
import { systemClock } from '../../../src/async/clock.js';
import { pino } from 'pino';
import t from 'tap';
import { StoreGateway } from '../../../src/daemon/state/store-gateway.js';
import { SharedSettings } from '../../../src/daemon/state/shared-settings.js';
import { opened } from '../../store/stores.js';
import { folderWith } from '../../support/program.js';

t.test('a change that failed but was written is followed before the next decision, until that succeeds', async (t) => {
  const store = await opened(t, join(folderWith(t), 'audit.db'));
  const gateway = new StoreGateway(store, pino({ level: 'silent' }), systemClock);
  const settings = new SharedSettings(gateway);
  await settings.sync();
  const followed = [];
  settings.onRead(async () => {
    if (followed.push(settings.all.get('rules')) === 1) throw new Error('the store is down');
  });
  const entry = { action_taken: 'Refresh', action_status: 'Successful', policy_id: 'MANUAL' };
  const note = gateway.note.bind(gateway);
  gateway.note = (...args) => note(...args).then(() => Promise.reject(new Error('the answer was lost')));
  await t.rejects(settings.change(entry, new Map([['rules', 'new']])), /lost/);
  await t.rejects(settings.sync(), /down/);
  await settings.sync();
  await settings.sync();
  t.strictSame(followed, ['new', 'new']);
});
