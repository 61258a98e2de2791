/** The same range as `engines` in package.json. Node 21 and 22.0 to 22.11 cannot `require` an ES module. */
export function nodeVersionFault(version: string): string | undefined {
  const [major = 0, minor = 0] = version.split('.').map(Number);
  if (major > 22 || (major === 22 && minor >= 12) || (major === 20 && minor >= 19)) return undefined;
  return `threadwarden needs Node 22.12 or later, or Node 20 from 20.19; this is Node ${version}`;
}
