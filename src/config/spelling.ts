import { distance } from 'fastest-levenshtein';

/** A sentence to follow the warning about an unknown key, or nothing. */
export function adviceOnKey(key: string, known: string[]): string {
  if (/secret|password/i.test(key)) return ' Remove it: secrets go in `devlogin login --client-secret-file FILE`.';
  return didYouMean(key, known);
}

export function didYouMean(typed: string, known: string[]): string {
  const bare = (text: string): string => text.toLowerCase().replace(/[^a-z\d]/g, '');
  const away = (name: string): number => distance(bare(typed), bare(name));
  const [nearest] = known.filter((name) => away(name) <= 3).sort((left, right) => away(left) - away(right));
  return nearest ? ` Did you mean "${nearest}"?` : '';
}
