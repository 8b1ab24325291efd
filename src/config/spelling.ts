import { closest, distance } from 'fastest-levenshtein';

/** A sentence to follow the warning about an unknown key, or nothing. */
export function adviceOnKey(key: string, known: string[]): string {
  if (/secret|password/i.test(key)) return ' Remove it: secrets go in `devlogin login --client-secret-file FILE`.';
  const typed = key.toLowerCase().replace(/[^a-z]/g, '');
  const names = known.map((name) => name.toLowerCase());
  const nearest = closest(typed, names);
  return distance(typed, nearest) <= 3 ? ` Did you mean "${known[names.indexOf(nearest)]}"?` : '';
}
