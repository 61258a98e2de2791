import { formatTable } from '../../text/format.js';
import { QUALIFIERS } from '../parse/qualifiers.js';
import { VERB_NAMES, VERBS, type Verb } from '../parse/verbs.js';

export function helpOn(verb: Verb | undefined): string[] {
  if (!verb) {
    const rows = VERB_NAMES.map((name) => [name, VERBS[name].role, VERBS[name].does]);
    const table = formatTable([['COMMAND', 'ROLE', 'WHAT IT DOES'], ...rows]).split('\n');
    return [...table, 'The first three letters of a command are enough. HELP CANCEL explains CANCEL, and so on.'];
  }
  const { usage, does, role } = VERBS[verb];
  const qualifiers = QUALIFIERS.filter((name) => VERBS[verb].operands.some((operand) => operand === name));
  const notes = [
    `Qualifiers: ${qualifiers.join(' ')}`,
    'A thread must fit them all. In a name, % is any text and _ is any one character.',
  ];
  return [`${verb} ${usage}`.trimEnd(), `It ${does}, and needs the ${role} role.`, ...(qualifiers.length ? notes : [])];
}
