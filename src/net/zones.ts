// Prevents an external server from directing devlogin to addresses on this machine or its private network.
import { BlockList, isIP } from 'node:net';
import { DevloginError } from '../common/errors';
import { bareHost } from '../common/url';
import { addressesOf } from './tcp';

const [PUBLIC, PRIVATE, THIS_MACHINE] = [0, 1, 2];
const LOOKUP_TIMEOUT_MS = 5000;
const LOOPBACK_RANGES = rangesOf('127.0.0.0/8 0.0.0.0/8 ::/127');
const PRIVATE_RANGES = rangesOf(
  '10.0.0.0/8 100.64.0.0/10 169.254.0.0/16 172.16.0.0/12 192.168.0.0/16 fc00::/7 fe80::/10',
);

export class PrivateAddress extends DevloginError {}

/**
 * Returns a function that throws if an address is in a more private zone than `source`. From least to most private, the
 * zones are the public internet, a private network and this machine.
 */
export async function createAddressGuard(source: URL): Promise<(urlText: string) => Promise<void>> {
  const cache = new Map<string, Promise<number[]>>();
  const zones = (url: URL): Promise<number[]> => {
    const found = cache.get(url.hostname) ?? zonesOf(bareHost(url));
    cache.set(url.hostname, found);
    return found;
  };
  const sourceZone = Math.min(...(await zones(source)));
  return async (urlText) => {
    const url = new URL(urlText);
    if (url.hostname === source.hostname || Math.max(...(await zones(url))) <= sourceZone) return;
    const message = `${source.host} points at ${url.host}, which is on this machine or a private network.`;
    throw new PrivateAddress(
      'failed',
      message,
      'For safety, a public server may not direct devlogin to a private or local address.',
    );
  };
}

async function zonesOf(host: string): Promise<number[]> {
  if (/(^|\.)localhost\.?$/.test(host)) return [THIS_MACHINE];
  if (isIP(host)) return [zoneOfAddress(host)];
  // Behind an outbound proxy, external names often do not resolve.
  const addresses = await addressesOf(host, AbortSignal.timeout(LOOKUP_TIMEOUT_MS)).catch(() => []);
  // Anyone can point a DNS name at 127.0.0.1, so such a name is trusted only as much as a private address.
  return addresses.length > 0 ? addresses.map(({ address }) => Math.min(zoneOfAddress(address), PRIVATE)) : [PUBLIC];
}

function zoneOfAddress(address: string): number {
  if (LOOPBACK_RANGES.check(address, familyOf(address))) return THIS_MACHINE;
  return PRIVATE_RANGES.check(address, familyOf(address)) ? PRIVATE : PUBLIC;
}

function rangesOf(list: string): BlockList {
  const ranges = new BlockList();
  for (const [network = '', bits] of list.split(' ').map((range) => range.split('/'))) {
    ranges.addSubnet(network, Number(bits), familyOf(network));
  }
  return ranges;
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 6 ? 'ipv6' : 'ipv4';
}
