/** What the tests of every source share. */
export const never = new AbortController().signal;

export const pollOf = (source, idleThreads = true) => source.poll({ idleThreads, signal: never });

const ACTION_OF = {
  'drop-connection': 'VTAM',
  force: 'FORCE',
  purge: 'KILL',
  quiesce: 'QUIESCE',
  resume: 'RESUME',
};

export const orderFor = (source, mechanism, thread, action = ACTION_OF[mechanism] ?? 'CANCEL') => ({
  id: `${thread.token}-${mechanism}`,
  ssid: source.ssid,
  thread,
  action,
  mechanism,
  command: null,
});

export const actOn = (source, mechanism, thread, action?) =>
  source.act(orderFor(source, mechanism, thread, action), never);

export const refusalOf = (source, mechanism, thread) =>
  source.capabilities.refusal(orderFor(source, mechanism, thread).action, thread, mechanism);

/** Opens a source until the test ends. What it warns of is added to `warnings`. */
export async function openSource(t, type, settings, warnings = []) {
  const context = { resolvePath: (path) => path, timezone: 'UTC', warn: (_ssid, message) => warnings.push(message) };
  const [source] = await type.open({ type: type.schema.properties.type.const, ...settings }, context);
  t.teardown(() => source.close());
  return source;
}
