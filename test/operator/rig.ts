import { startDaemon } from '../support/daemon.js';

export const ROLES = ['viewer', 'operator', 'admin', 'collector'];
export const tokenOf = (role) => `${role}-token-0123456789`;
export const TOKENS = ROLES.map((role) => ({ name: `${role}-1`, role, token: tokenOf(role) }));

export const thread = (token, fields = {}) => ({
  ...{ token, uniqueness: `U${token}`, plan: 'HRPAY', authid: `HR${token}`, status: 'T', where: 'DB2' },
  ...fields,
});

/** The built daemon with a token for each role. `say` sends a command, and `wake` gives a push's commands. */
export async function startConsole(t, { config, ...options }) {
  const daemon = await startDaemon(t, { token: tokenOf('admin'), config: { tokens: TOKENS, ...config }, ...options });
  let results = [];
  return Object.assign(daemon, {
    say: (command, { role = 'admin', ...fields } = {}) =>
      daemon.post('/api/v1/commands', { command, ...fields }, { token: tokenOf(role) }),
    async wake(threads, envelope = {}) {
      const { status, body } = await daemon.push(threads, { results, ...envelope }, { token: tokenOf('collector') });
      if (status !== 200) throw new Error(body.detail);
      results = body.actions.map(({ id }) => ({ id, ok: true }));
      return body.actions.map(({ action, token }) => `${action} ${token}`);
    },
  });
}
