import type { Database } from '../db/database.ts'
import { sql } from '../db/sql.ts'
import type { Trust } from '../device/trust.ts'
import type { Enrolment } from '../factors/enrolment.ts'
import type { DeviceId, TenantId } from '../runtime/ids.ts'
import { USER_COLUMNS } from '../user/store.ts'
import type { User } from '../user/user.ts'

/** The user that a login names, with all that verifying needs, read in one snapshot. */
export interface Candidate extends User {
  enrolments: Enrolment[]
  /** Of the caller's device, for this user. */
  deviceTrust: Trust
  /** The device has logged in with the user's present credentials, and gets its own counter. */
  deviceIsKnown: boolean
}

/** Each known device adds to the guesses that lockout allows, so only the newest count. */
const KNOWN_DEVICES = 10

export async function findCandidate(
  db: Database,
  tenant: TenantId,
  identifier: string,
  device: DeviceId | undefined,
): Promise<Candidate | undefined> {
  const [candidate] = await db.query<Candidate>(sql`
    SELECT ${USER_COLUMNS},
      coalesce((
        SELECT json_agg(json_build_object(
          'tenant', f.tenant_id, 'userId', f.user_id, 'id', f.id, 'kind', f.kind, 'secret', f.secret
        ) ORDER BY f.id)
        FROM factors f WHERE f.tenant_id = users.tenant_id AND f.user_id = users.id
      ), '[]') AS enrolments,
      coalesce((
        SELECT trust FROM devices d
        WHERE d.tenant_id = users.tenant_id AND d.user_id = users.id AND d.id = ${device ?? null}
      ), 'Unknown') AS "deviceTrust",
      ${device ?? ''} IN (
        SELECT id FROM devices d
        WHERE d.tenant_id = users.tenant_id AND d.user_id = users.id
          AND trust <> 'Revoked' AND user_version >= users.valid_from
        ORDER BY trust = 'Trusted' DESC, changed_at DESC LIMIT ${KNOWN_DEVICES}
      ) AS "deviceIsKnown"
    FROM users WHERE tenant_id = ${tenant} AND identifier = ${identifier}`)
  return candidate
}
