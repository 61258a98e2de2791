type Place = 'sessionStorage' | 'localStorage';

// A browser that is set to block site data throws on any use of storage. The console then merely forgets.

export function recall(place: Place, name: string): string | undefined {
  try {
    return window[place].getItem(`threadwarden.${name}`) ?? undefined;
  } catch {
    return undefined;
  }
}

export function keep(place: Place, name: string, value: string | undefined): void {
  try {
    if (value === undefined) window[place].removeItem(`threadwarden.${name}`);
    else window[place].setItem(`threadwarden.${name}`, value);
  } catch {
    return;
  }
}
