import Type from 'typebox';
import { runInSlices } from '../../async/slices.js';
import type { Daemon } from '../../daemon/daemon.js';
import { TRIAL_PATH } from '../../daemon/cluster/peers.js';
import { RequestError } from '../../daemon/request-error.js';
import { compileInSteps, MAX_POLICY_BYTES } from '../../policy/compile.js';
import { describeRuleset } from '../../policy/describe.js';
import { API, CLOSED, type App } from '../app.js';
import { problems } from '../problem.js';
import { readFromStore } from '../store-read.js';

const RefreshBody = Type.Object(
  {
    member: Type.Optional(
      Type.String({ description: 'A bare file name beside the policy. Without it, the configured file is read.' }),
    ),
    dryRun: Type.Optional(Type.Boolean({ description: 'Only report.' })),
    force: Type.Optional(Type.Boolean({ description: 'Go ahead even if many threads would newly be terminated.' })),
    hash: Type.Optional(Type.String({ description: "A dry run's hash. Refuse if the file has changed since." })),
  },
  CLOSED,
);

export function ruleRoutes(app: App, { reloader, gateway, config: { mode: configuredMode } }: Daemon): void {
  const tags = ['Rules'];
  const config = { role: 'viewer' } as const;

  app.get(`${API}/rules`, { config, schema: { tags, summary: 'The rules in force: text and meaning' } }, () => {
    const { ruleset, mode, warnings, inForce } = reloader;
    const { member, by, at } = inForce ?? {};
    return { ...describeRuleset(ruleset, mode), mode, member, by, at, warnings, text: ruleset.text };
  });

  app.get(
    `${API}/rules/:hash`,
    {
      config,
      schema: {
        tags,
        summary: "The text of the rules behind an audit row's ruleset_hash",
        params: Type.Object({ hash: Type.String({ pattern: '^[0-9a-f]{64}$' }) }),
        response: { 200: Type.Unknown(), ...problems({ 404: 'No rules have this hash' }) },
      },
    },
    async ({ params: { hash } }) => {
      const stored = await readFromStore(gateway.store.ruleset(hash));
      if (!stored) throw new RequestError('unknown', 'no rules in the store have this hash');
      return stored;
    },
  );

  app.get(
    `${API}/rules/:hash/limits/:id`,
    {
      config,
      schema: {
        tags,
        summary: 'One LIMIT of those rules, in plain words',
        params: Type.Object({ hash: Type.String({ pattern: '^[0-9a-f]{64}$' }), id: Type.String() }),
        response: { 200: Type.Unknown(), ...problems({ 404: 'No such rules, or no such LIMIT in them' }) },
      },
    },
    async ({ params: { hash, id } }) => {
      const stored = hash === reloader.ruleset.hash ? undefined : await readFromStore(gateway.store.ruleset(hash));
      const ruleset = stored ? (await runInSlices(compileInSteps(stored.text, stored.file))).ruleset : reloader.ruleset;
      const limits = ruleset?.hash === hash ? ruleset.limits.filter((limit) => limit.id === id) : [];
      if (!ruleset || !limits.length) throw new RequestError('unknown', 'the store has no such rule');
      return describeRuleset({ ...ruleset, limits }, configuredMode).rules.find(({ kind }) => kind === 'LIMIT');
    },
  );

  app.post(
    `${API}/rule-refresh`,
    {
      config: { role: 'admin' },
      schema: {
        tags,
        summary: 'RULE_REFRESH: compile the rule file, try it on the last snapshots, and put it in force',
        body: RefreshBody,
        response: {
          200: Type.Unknown({
            description:
              'What changed: added, changed, removed, unchanged, monitorOperands, warnings, and blastRadius with untried and waitsFor',
          }),
          ...problems({
            409: 'It would newly put more threads than CANCEL_LIMIT on a ladder that terminates (see blastRadius), or hash differs',
            422: 'The file has errors; see diagnostics',
            503: 'The store is down, or a replica could not try the rules',
          }),
        },
      },
    },
    ({ body, caller }) => reloader.refresh({ ...body, by: caller.name }),
  );

  app.post(
    `${API}/rule-preview`,
    {
      config: { role: 'operator' },
      schema: {
        tags,
        summary: "Tries a policy's text on the last snapshots, without putting it in force",
        body: Type.Object({ text: Type.String({ description: 'In the format of the rule file in force.' }) }, CLOSED),
        response: {
          200: Type.Unknown({ description: 'As a dry run of a refresh, with hits in each entry of blastRadius' }),
          ...problems({ 422: 'The text has errors; see diagnostics' }),
        },
      },
    },
    ({ body }) => reloader.preview(body.text),
  );

  const body = Type.Object({ file: Type.String(), text: Type.String(), hits: Type.Optional(Type.Boolean()) }, CLOSED);
  const trial = { config: { role: 'peer' as const }, bodyLimit: MAX_POLICY_BYTES * 2, schema: { hide: true, body } };
  app.post(TRIAL_PATH, trial, async ({ body: { file, text, hits } }) => {
    const { ruleset, diagnostics } = await runInSlices(compileInSteps(text, file));
    if (!ruleset) throw new RequestError('unprocessable', 'this replica cannot compile the rules', { diagnostics });
    return { trials: await reloader.tryHere(ruleset, hits) };
  });
}
