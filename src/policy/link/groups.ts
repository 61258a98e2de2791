import { compileMask } from '../../text/mask.js';
import { unpadded } from '../../thread/names.js';
import type { Clause } from './clause.js';
import { digestOfGroups, subjectOf } from '../fingerprint.js';
import { anyMask, isLiteral, maskListText, type MaskList } from '../values/mask-list.js';
import { NameTable } from './names.js';
import { excerpt, type Place, type Reporter } from '../report.js';
import { anchorOn, matchesAnything, type CompiledSelector } from './selectors.js';

interface AuthidGroup extends MaskList {
  name: string;
  has: (authid: string) => boolean;
}

/** How often, in one file, a GROUPID mask may be compared with a group's name. */
const MAX_GROUP_COMPARISONS = 5_000_000;
/** Up to this many members, a GROUPID is indexed and compared like the AUTHID list that it stands for. */
const MAX_INLINED_MEMBERS = 64;

/** The GROUP statements, and the GROUPID selectors made from them. */
export class Groups {
  private readonly names: NameTable;
  private readonly groups = new Map<string, AuthidGroup>();
  private readonly selectors = new Map<string, CompiledSelector>();
  private comparisons = 0;

  constructor(
    clauses: readonly Clause[],
    private readonly report: Reporter,
  ) {
    this.names = new NameTable('GROUP', report);
    for (const clause of clauses) {
      const name = this.names.define(clause, 'NAME');
      const members = clause.get('AUTHID');
      if (members?.negated) {
        report.error(clause.valuePlaceOf('AUTHID'), 'a GROUP lists its members; negate its use, as in GROUPID(\\name)');
      }
      const masks = [...new Set(members?.masks.map((mask) => mask.toUpperCase()))];
      if (name !== undefined) this.groups.set(name, { name, negated: false, masks, has: anyMask(masks) });
    }
  }

  selector(written: MaskList, place: Place): CompiledSelector {
    const { negated } = written;
    const wanted = written.masks.map((mask) => mask.toUpperCase());
    const text = `GROUPID(${maskListText({ negated, masks: wanted })})`;
    const known = this.selectors.get(text);
    if (known) return known;

    const found = wanted.map((mask) => this.matching(mask, place));
    const groups = [...new Set(found.flat())];
    const small = groups.reduce((sum, { masks }) => sum + masks.length, 0) <= MAX_INLINED_MEMBERS;
    const members = { negated, masks: small ? [...new Set(groups.flatMap(({ masks }) => masks))] : [] };
    const selector: CompiledSelector = {
      text,
      negated,
      subject: small ? subjectOf('AUTHID', true) : subjectOf('GROUPID'),
      masks: small ? members.masks : [digestOfGroups(groups)],
      fields: ['authid'],
      anchor: small ? anchorOn('authid', members) : undefined,
      matches({ authid }) {
        if (authid === undefined) return false;
        const id = unpadded(authid).toUpperCase();
        return groups.some((group) => group.has(id)) !== negated;
      },
    };
    if (matchesAnything(written)) selector.matchesInProtection = (thread) => !thread.authid || selector.matches(thread);
    if (found.every((some) => some.length)) this.selectors.set(text, selector);
    return selector;
  }

  private matching(mask: string, place: Place): AuthidGroup[] {
    if (isLiteral(mask)) {
      this.names.require(excerpt(mask), place);
      const group = this.groups.get(mask);
      return group ? [group] : [];
    }
    if (this.comparisons > MAX_GROUP_COMPARISONS) return [];
    this.comparisons += this.groups.size;
    if (this.comparisons > MAX_GROUP_COMPARISONS) {
      this.report.error(place, 'too many GROUPID masks for so many groups; name the groups without % and _');
      return [];
    }
    const matches = compileMask(mask);
    const groups: AuthidGroup[] = [];
    for (const group of this.groups.values()) if (matches(group.name)) groups.push(group);
    if (!groups.length) this.report.error(place, `no GROUP matches ${excerpt(mask)}; add a GROUP statement for it`);
    return groups;
  }
}
