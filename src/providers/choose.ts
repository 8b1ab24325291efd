import { DevloginError } from '../common/errors';
import { asList, type Json } from '../common/json';
import { withoutSlash } from '../common/url';
import type { Preset } from './preset';
import { GENERIC, PRESETS } from './presets';

export const PROVIDER_NAMES = PRESETS.map((preset) => preset.name);

export interface PresetSelectors {
  provider?: string;
  issuer?: string;
  flow?: string;
  resource?: string[];
}

export function presetNamed(name: string): Preset {
  const preset = PRESETS.find((candidate) => candidate.name === name);
  if (preset) return preset;
  const hint = `Give --provider one of: ${PROVIDER_NAMES.join(', ')}.`;
  throw new DevloginError('usage', `There is no provider preset named "${name}".`, hint);
}

/** Returns the preset that `provider` names, or else the one that matches the issuer URL. */
export function presetFor({ provider, issuer = '', flow = 'device', resource }: PresetSelectors): Preset {
  if (provider) return presetNamed(provider);
  // Entra's v1 endpoints do support flows other than the device flow, if the user names the API with `resource`, as v1
  // expects.
  const isEntraV1 = /^https:\/\/(sts|login)\.(windows|chinacloudapi)\./.test(issuer) && resource && flow !== 'device';
  if (isEntraV1) return GENERIC;
  // Search from the end, so that Sigma's host takes precedence over the path that it shares with Better Auth.
  return PRESETS.findLast((preset) => preset.matches?.test(issuer)) ?? GENERIC;
}

export function presetForDocument(document: Json): Preset | undefined {
  const matchesDocument = ([key, pattern]: [string, RegExp]): boolean =>
    pattern.test(asList(document[key])?.join(' ') ?? '');
  return PRESETS.find(({ marker }) => marker && Object.entries(marker).every(matchesDocument));
}

/** Corrects the mistakes that users commonly make in this provider's issuer URL. */
export function correctIssuer(preset: Preset, typed: string): string {
  const advice = preset.ambiguous?.find(([pattern]) => pattern.test(typed))?.[1];
  if (advice) throw new DevloginError('usage', `${typed} is not a complete issuer.`, expand(preset, advice, typed));
  return (preset.rewrites ?? []).reduce((issuer, [mistake, correction]) => issuer.replace(mistake, correction), typed);
}

/** Fills in one of the preset's URL templates. */
export function expand(preset: Preset, template: string, issuer: string, clientId = ''): string {
  const base = withoutSlash(issuer);
  const rule = preset.api?.find(([pattern]) => pattern.test(base));
  const values: Record<string, string> = {
    issuer: base,
    origin: new URL(base).origin,
    api: rule ? base.replace(...rule) : base,
    client: encodeURIComponent(clientId),
  };
  return template.replace(/\{(\w+)\}/g, (whole, name: string) => values[name] ?? whole);
}
