// A token that another system has given this job: in a file, or from the CI system's identity service.
import { DevloginError } from '../common/errors';
import { readSettingFile } from '../common/files';
import { asText } from '../common/json';
import { isTokenText, jwtPart, pastedToken } from '../common/token';
import { secureUrl, withRetries } from '../net/http';
import { JOB_IDENTITY_HINT, jobIdentityService } from '../providers/ci';
import { audienceFor, type Client } from './client';
import { parseResponse, responseError } from './response';

interface Wanted {
  flag: string;
  file?: string;
  /** Where it will be sent. */
  url: string;
  /** What to say if there is neither a file nor a service. */
  lack: [cause: string, hint: string];
}

/** Fetched anew for each request: Kubernetes and GitLab replace the file, and GitHub's token lasts five minutes. */
export async function federatedToken(client: Client, wanted: Wanted): Promise<string> {
  const { flag, file } = wanted;
  const token = file ? pastedToken(readSettingFile(flag, file), flag) : await jobIdentity(client, wanted);
  client.assertedSubject = asText(jwtPart(token, 'claims')?.sub);
  return token;
}

async function jobIdentity(client: Client, { url: calledUrl, lack }: Wanted): Promise<string> {
  const { ctx, http, preset, server } = client;
  const service = jobIdentityService(ctx);
  if (!service) throw new DevloginError('usage', lack[0], `${lack[1]} ${JOB_IDENTITY_HINT}`);
  const url = secureUrl(service.url);
  const usual = preset.federatedAudience?.find(([pattern]) => pattern.test(server.issuer))?.[1];
  url.searchParams.set('audience', audienceFor(client, calledUrl, usual));
  const request = { url: url.href, headers: { authorization: `Bearer ${service.bearer}` } };
  const reply = parseResponse(await withRetries(ctx, () => http(request)), [service.bearer]);
  if (isTokenText(reply.body?.value)) return reply.body.value;
  const { code, message, hint } = responseError(client, reply, "the job's identity token");
  throw new DevloginError(code, message, code === 'unavailable' ? hint : JOB_IDENTITY_HINT);
}
