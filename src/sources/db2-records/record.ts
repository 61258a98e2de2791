import { InputError } from '../../text/input-error.js';
import { Block } from './block.js';
import { PUBLIC_PLACES } from './layout.js';

const TRIPLET_BYTES = 8;
const [STANDARD_HEADER, CORRELATION_HEADER] = [1, 2];
/** A standard header reaches at least to the end of its clock. */
const SHORTEST_STANDARD_HEADER = 24;

/** What a triplet points to. One that is absent has a count of 0. */
export interface Section {
  start: number;
  itemLength: number;
  count: number;
}

/** A Db2 trace record, with every offset and length checked against its size. */
export class TraceRecord {
  readonly standard: Block;
  readonly correlation: Block | undefined;
  readonly ifcid: number;
  private readonly product: Section;

  constructor(
    private readonly bytes: Buffer,
    private readonly tripletsAt: number,
  ) {
    const { start, itemLength } = (this.product = this.triplet(0));
    const end = start + itemLength;
    let standard: Block | undefined;
    for (let at = start; at + 4 <= end;) {
      const length = bytes.readUInt16BE(at);
      if (length < 4 || at + length > end) throw new InputError(`the header at offset ${at} has a length of ${length}`);
      if (at === start && bytes[at + 2] === STANDARD_HEADER) standard = new Block(bytes, at, length);
      else if (bytes[at + 2] === CORRELATION_HEADER) this.correlation ??= new Block(bytes, at, length);
      at += length;
    }
    if (!standard || standard.length < SHORTEST_STANDARD_HEADER)
      throw new InputError('its product section has no standard header');
    this.standard = standard;
    this.ifcid = standard.count(PUBLIC_PLACES.QWHSIID) ?? 0;
  }

  /** The first `most` sections after the product section. No two may overlap. */
  sections(most = Infinity): Section[] {
    const triplets = this.standard.count(PUBLIC_PLACES.QWHSNSDA) ?? 0;
    const sections = [this.product];
    for (let index = 1; index < triplets && index <= most; index++) sections.push(this.triplet(index));
    const tableEnd = this.tripletsAt + triplets * TRIPLET_BYTES;
    sections.forEach((section, index) => {
      if (section.count && (section.start < tableEnd || sections.some((other) => overlap(section, other))))
        throw new InputError(`section ${index + 1} overlaps another part of the record`);
    });
    return sections.slice(1);
  }

  items(section: Section | undefined): Block[] {
    const items: Block[] = [];
    for (let i = 0; section && i < section.count; i++)
      items.push(new Block(this.bytes, section.start + i * section.itemLength, section.itemLength));
    return items;
  }

  first(section: Section | undefined): Block | undefined {
    return section?.count ? new Block(this.bytes, section.start, section.itemLength) : undefined;
  }

  private triplet(index: number): Section {
    const { bytes } = this;
    const at = this.tripletsAt + index * TRIPLET_BYTES;
    if (at + TRIPLET_BYTES > bytes.length) throw new InputError(`it ends before the triplet of section ${index + 1}`);
    const [start, itemLength, count] = [bytes.readUInt32BE(at), bytes.readUInt16BE(at + 4), bytes.readUInt16BE(at + 6)];
    // An item length of 0 marks items of varying length, which no section that is read here has.
    if (!count || !itemLength) return { start: 0, itemLength: 0, count: 0 };
    if (start + itemLength * count > bytes.length)
      throw new InputError(`section ${index + 1}, at offset ${start}, runs past the record's ${bytes.length} bytes`);
    return { start, itemLength, count };
  }
}

const endOf = ({ start, itemLength, count }: Section) => start + itemLength * count;

const overlap = (a: Section, b: Section) => a !== b && a.start < endOf(b) && b.start < endOf(a);
