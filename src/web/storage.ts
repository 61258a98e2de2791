type StorageArea = 'sessionStorage' | 'localStorage';

// A browser that is set to block site data throws on any use of storage. The console then merely forgets.

export function readStored(area: StorageArea, name: string): string | undefined {
  try {
    return window[area].getItem(`threadwarden.${name}`) ?? undefined;
  } catch {
    return undefined;
  }
}

export function writeStored(area: StorageArea, name: string, value: string | undefined): void {
  try {
    if (value === undefined) window[area].removeItem(`threadwarden.${name}`);
    else window[area].setItem(`threadwarden.${name}`, value);
  } catch {
    return;
  }
}
