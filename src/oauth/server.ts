import type { EndpointName } from '../providers/preset';

/** What must be known of a provider after the login. It is stored with the tokens, so a refresh needs no discovery. */
export interface Server {
  provider: string;
  issuer: string;
  /** What the provider calls itself, where `issuer` is an alias. It may hold `{tenantid}`. */
  publishedIssuer?: string;
  endpoints: Partial<Record<EndpointName, string>>;
  authMethods?: string[];
  offersDpop?: boolean;
}

/** What else discovery said, which matters only while logging in. */
export interface Capabilities {
  discovered: boolean;
  scopes?: string[];
  grants?: string[];
  pkce: boolean;
  /** RFC 7591. Unchecked, as most logins never use it. */
  registration?: string;
  /** RFC 9207: the redirect will carry `iss`. */
  sendsIssuer: boolean;
}
