import { didYouMean } from '../../text/nearest.js';
import type { Clause } from './clause.js';
import { everySubsystem } from './criteria.js';
import { excerpt, lineOf, type Reporter } from '../report.js';
import type { Monitor, NotifyList } from '../ruleset.js';
import { Z_REFERENCE, Z_VARIABLES } from '../values/z-variables.js';

export function notifyListOf(name: string, clause: Clause, monitor: Monitor): NotifyList {
  const subsystems = clause.get('SSID');
  return {
    name,
    line: lineOf(clause.place),
    ssids: subsystems?.shown,
    appliesTo: subsystems?.matches ?? everySubsystem,
    enabled: clause.get('NOTIFY_ENABLED') ?? monitor.notifyEnabled,
    emailIds: clause.get('EMAIL_IDS') ?? [],
    webhooks: clause.get('WEBHOOKS') ?? [],
    tsoIds: clause.get('TSO_IDS') ?? [],
    cicsIds: (clause.get('CICS_IDS') ?? []).map(([terminal, job]) => ({ terminal, job })),
    imsIds: (clause.get('IMS_IDS') ?? []).map(([lterm, imsid]) => ({ lterm, imsid })),
  };
}

/** Thread/SENTRY builds a notice from several numbered lines. Here one message is the whole notice. */
const WHOLE_NOTICE: Partial<Record<string, string>> = {
  TTS571: 'TTS570',
  TTS572: 'TTS570',
  TTS576: 'TTS575',
  TTS578: 'TTS577',
  TTS581: 'TTS580',
  TTS582: 'TTS580',
  TTS584: 'TTS583',
  TTS585: 'TTS583',
};

export function messageOf(id: string, clause: Clause, report: Reporter): string {
  const text = clause.get('TEXT') ?? '';
  const whole = WHOLE_NOTICE[id];
  if (whole)
    report.warning(clause.valuePlaceOf('ID'), `${id} replaces no default text; put the whole notice in ${whole}`);
  const names = new Set(Array.from(text.matchAll(Z_REFERENCE), ([, name = '']) => name.toUpperCase()));
  const unknown = [...names].filter((name) => !(Z_VARIABLES as readonly string[]).includes(name));
  for (const name of unknown.slice(0, 10)) {
    const hint = report.tooManyWarnings ? '' : didYouMean(name, Z_VARIABLES);
    report.warning(clause.valuePlaceOf('TEXT'), `unknown Z variable &${excerpt(name)} is sent as written${hint}`);
  }
  return text;
}
