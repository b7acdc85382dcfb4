import { json, type Sql, sql } from '../db/sql.ts'
import { toIso } from '../runtime/clock.ts'
import type { AuditEvent } from './events.ts'

/** Idempotent by event id. `onlyIf` ties the events to a change made in the same statement. */
export function insertEvents(events: AuditEvent[], onlyIf: Sql = sql`true`): Sql {
  const rows = events.map(({ id, tenant, userId, type, at, ...details }) => ({
    id,
    tenant_id: tenant,
    user_id: userId,
    type,
    at: toIso(at),
    details,
  }))
  return sql`
    INSERT INTO audit_events
    SELECT * FROM jsonb_populate_recordset(NULL::audit_events, ${json(rows)}) WHERE ${onlyIf}
    ON CONFLICT (id) DO NOTHING`
}
