// Support for jobs in GitHub Actions: identity tokens and log masking.
import { type Context, variable } from '../common/context';

export const JOB_IDENTITY_HINT = 'In GitHub Actions, give the job `permissions: id-token: write`.';

export const JOB_IDENTITY_VARIABLES = ['ACTIONS_ID_TOKEN_REQUEST_URL', 'ACTIONS_ID_TOKEN_REQUEST_TOKEN'];

/** Returns the URL at which the job can request its identity token, and the bearer token for that request. */
export function jobIdentityService(ctx: Context): { url: string; bearer: string } | undefined {
  const [url, bearer] = JOB_IDENTITY_VARIABLES.map((name) => variable(ctx, name));
  return url && bearer ? { url, bearer } : undefined;
}

/**
 * Returns the workflow command that hides a token in the job's log, or undefined outside GitHub Actions. Tokens contain
 * no CR or LF, so only % needs escaping.
 */
export function maskLine(ctx: Context, token: string): string | undefined {
  return ctx.env.GITHUB_ACTIONS === 'true' ? `::add-mask::${token.replaceAll('%', '%25')}` : undefined;
}
