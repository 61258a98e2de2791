import Type from 'typebox';
import { SOURCE_ACTIONS } from '../../thread/actions.js';
import { FIELD_NAMES } from '../../thread/fields.js';
import type { Source, SourceType } from '../source.js';
import { SsidSetting } from '../ssid.js';
import { runCommand } from './commands.js';
import { DEFAULT_SEED, DEFAULT_THREADS, MAX_SEED, MAX_THREADS } from './limits.js';
import { readScenario } from './scenario.js';
import { refusalOf, Simulator } from './simulator.js';

const schema = Type.Object({
  type: Type.Literal('simulator'),
  ssid: SsidSetting,
  seed: Type.Optional(Type.Integer({ minimum: 0, maximum: MAX_SEED, default: DEFAULT_SEED })),
  threads: Type.Optional(
    Type.Integer({ minimum: 0, maximum: MAX_THREADS, default: DEFAULT_THREADS, description: 'Ordinary threads' }),
  ),
  scenario: Type.Optional(Type.String({ minLength: 1, description: 'A YAML file of incidents and outages' })),
});

/** Runs a simulator by `clock`, which gives milliseconds since 1970. */
export function sourceOf(simulator: Simulator, clock: () => number): Source {
  const atPresent = <Result>(signal: AbortSignal, run: () => Result) =>
    new Promise<Result>((resolve) => {
      signal.throwIfAborted();
      // Each snapshot must be later than the last, even if the clock is set back.
      simulator.advanceTo(Math.max(clock(), simulator.now + 1));
      resolve(run());
    });

  return {
    ssid: simulator.ssid,
    capabilities: {
      // As in Db2's own instrumentation, there is no total of statements: the engine adds the kinds up.
      // No thread has a field that cannot be told.
      fields: new Set(
        FIELD_NAMES.filter((field) => !['sql', 'unknown', 'unproven', 'possibleTypes', 'activityId'].includes(field)),
      ),
      actions: new Set(SOURCE_ACTIONS),
      refusal: (_action, thread, mechanism) => refusalOf(mechanism, thread),
    },
    poll: ({ idleThreads, signal }) => atPresent(signal, () => simulator.snapshot({ idleThreads })),
    act: ({ mechanism, thread }, signal, recheck) => atPresent(signal, () => simulator.act(mechanism, thread, recheck)),
    command: (text, signal) => atPresent(signal, () => runCommand(simulator, text)),
    sendToUser: (userId, text, { signal }) => atPresent(signal, () => simulator.send(userId, text)),
    close: () => Promise.resolve(),
  };
}

export const simulatorSource: SourceType<typeof schema> = {
  schema,
  async open({ ssid, seed = DEFAULT_SEED, threads = DEFAULT_THREADS, scenario: path }, { resolvePath }) {
    const scenario = path === undefined ? undefined : await readScenario(resolvePath(path));
    return [sourceOf(new Simulator({ ssid, seed, threads, scenario, start: Date.now() }), Date.now)];
  },
};
