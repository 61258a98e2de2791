import iconv from 'iconv-lite';
import { quoted } from './format.js';
import { InputError } from './input-error.js';

/** The Latin-1 code of each byte of code page 037. */
export const CP037 = Buffer.from(
  [
    '000102039c09867f978d8e0b0c0d0e0f101112139d8508871819928f1c1d1e1f',
    '80818283840a171b88898a8b8c050607909116939495960498999a9b14159e1a',
    '20a0e2e4e0e1e3e5e7f1a22e3c282b7c26e9eaebe8edeeefecdf21242a293bac',
    '2d2fc2c4c0c1c3c5c7d1a62c255f3e3ff8c9cacbc8cdcecfcc603a2340273d22',
    'd8616263646566676869abbbf0fdfeb1b06a6b6c6d6e6f707172aabae6b8c6a4',
    'b57e737475767778797aa1bfd0dddeae5ea3a5b7a9a7b6bcbdbe5b5dafa8b4d7',
    '7b414243444546474849adf4f6f2f3f57d4a4b4c4d4e4f505152b9fbfcf9faff',
    '5cf7535455565758595ab2d4d6d2d3d530313233343536373839b3dbdcd9da9f',
  ].join(''),
  'hex',
);

/** Where each page differs from 037: a byte, then its Latin-1 code, and so on. */
const DIFFERENCES = new Map([
  [37, ''],
  [273, '437b4ac44f21597e5adc5f5e635b6af67ca7a1dfb0a2b540baacbb7cc0e4cca6d0fcdc7de0d6ec5cfc5d'],
  [277, '477d4a234f215aa45bc55f5e67246af870a67bc67cd880409c7b9e5b9f5da1fcb0a2baacbb7cc0e6d0e5dc7e'],
  [278, '437b477d4aa74f2151605aa45bc55f5e632367246af6715c79e97bc47cd69f5da1fcb0a2b55bbaacbb7cc0e4cca6d0e5dc7ee0c9ec40'],
  [280, '447b485c4ab04f21515d547d587e5ae95f5e6af279f97ba37ca7905ba1ecb0a2b123b540baacbb7cc0e0cda6d0e8dd60e0e7'],
  [284, '49a64a5b5a5d69236af17bd1a1a8b0a2ba5ebb21bd7e'],
  [285, '4a245ba3a1afb0a2b15bba5ebc7e'],
  [297, '4440485c4ab04f21517b547d5aa75f5e6af979b57ba37ce0905ba060a1a8b0a2b123b55dbaacbb7cbd7ec0e9d0e8dda6e0e7'],
  [500, '4a5b4f215a5d5f5eb0a2baacbb7c'],
  [871, '4ade4f215ac65fd679f07cd08c608e7b9c7d9e5da1f6ac40ae5bb0a2baacbb7cbe5cc0fecc7ed0e6e0b4ec5e'],
  [1047, '5f5ead5bb0acbaddbba8bd5d'],
]);

/** Pages 1140 to 1149 are these, with the euro sign in place of the currency sign. */
const WITH_EURO = [37, 273, 277, 278, 280, 284, 285, 297, 500, 871];

export interface EbcdicPage {
  name: string;
  decode: (bytes: Uint8Array) => string;
}

function pageOf(number: number, differences: string, euro: boolean): EbcdicPage {
  const codes = Buffer.from(CP037);
  const pairs = Buffer.from(differences, 'hex');
  for (let at = 0; at < pairs.length; at += 2) codes[pairs.readUInt8(at)] = pairs.readUInt8(at + 1);
  return {
    name: `cp${String(number).padStart(3, '0')}`,
    decode(bytes) {
      const text = Buffer.from(bytes.map((byte) => codes[byte] ?? byte)).toString('latin1');
      return euro ? text.replaceAll('¤', '€') : text;
    },
  };
}

/** The EBCDIC page with a name such as cp273, IBM-1141, CCSID 500 or 37. */
export function ebcdicPage(name: string | undefined): EbcdicPage | undefined {
  const number = Number(/^(?:cp|ibm|ccsid|ebcdic)?[-_ ]?(\d{2,5})$/i.exec(name?.trim() ?? '')?.[1]);
  const plain = WITH_EURO[number - 1140];
  const differences = DIFFERENCES.get(plain ?? number);
  return differences === undefined ? undefined : pageOf(number, differences, plain !== undefined);
}

export const EBCDIC_PAGES = [...DIFFERENCES].map(([number, differences]) => pageOf(number, differences, false));

export const isEncoding = (name: string): boolean => ebcdicPage(name) !== undefined || iconv.encodingExists(name);

export const unknownEncoding = (name: string): string =>
  `unknown encoding ${quoted(name)}; write it like cp850 or, for EBCDIC, ${EBCDIC_PAGES.map((it) => it.name).join(', ')} or cp1140 to cp1149`;

export function checkEncoding(name: string | undefined): void {
  if (name !== undefined && !isEncoding(name)) throw new InputError(unknownEncoding(name));
}
