import type { Context } from '../context.ts'
import { type Sql, sql, timestamp } from '../db/sql.ts'
import { DAY } from '../runtime/clock.ts'
import { newUuid, type TenantId, type UserId } from '../runtime/ids.ts'
import {
  ARCHIVE_COLUMNS,
  type ArchiveRow,
  keyOfArchive,
  parseLines,
  toLines,
} from './archive-file.ts'
import type { Recorded } from './query.ts'
import { ALLOW_RETENTION, PERSONAL_FIELDS } from './store.ts'

/** How long an outbox may be held up and still have its events pseudonymised. */
const LATE_EVENTS_MS = 7 * DAY
const FILES_PER_RUN = 50

/** Commits with a user's deletion. Their events keep one pseudonym, so they still read as one story. */
export function erase(ctx: Context, tenant: TenantId, userId: UserId): Sql[] {
  const now = ctx.clock.now()
  return [
    sql`
      INSERT INTO erasures VALUES (${userId}, ${tenant}, ${newUuid(ctx.random, now)}, ${timestamp(now)})
      ON CONFLICT DO NOTHING`,
    ...pseudonymise(sql`x.tenant_id = ${tenant} AND x.user_id = ${userId}`),
  ]
}

/** Catches events that raced an erasure, rewrites the archive, and then forgets who was who. */
export async function finishErasures(ctx: Context): Promise<void> {
  await ctx.db.transaction(pseudonymise(sql`true`))
  const naming = sql`a.tenant_id = x.tenant_id AND a.user_ids @> ARRAY[x.user_id]`
  const files = await ctx.db.query<ArchiveRow & { pseudonyms: Record<string, string> }>(sql`
    SELECT ${ARCHIVE_COLUMNS}, jsonb_object_agg(x.user_id, x.pseudonym) AS pseudonyms
    FROM erasures x JOIN audit_archives a ON ${naming} WHERE a.is_stored
    GROUP BY a.id LIMIT ${FILES_PER_RUN}`)

  for (const { pseudonyms, ...file } of files) {
    if (!ctx.archive) break
    const text = await ctx.archive.get(keyOfArchive(file))
    const events =
      text === undefined ? [] : parseLines(text).map((it) => withPseudonyms(it, pseudonyms))
    if (events.length > 0) await ctx.archive.put(keyOfArchive(file), toLines(events))
    await ctx.db.query(sql`
      UPDATE audit_archives
      SET user_ids = ARRAY(SELECT unnest(user_ids) EXCEPT SELECT unnest(${Object.keys(pseudonyms)}::uuid[]))
      WHERE id = ${file.id}`)
  }
  await ctx.db.query(sql`
    DELETE FROM erasures x WHERE erased_at < ${timestamp(ctx.clock.now() - LATE_EVENTS_MS)}
      AND NOT EXISTS (SELECT FROM audit_archives a WHERE ${naming})`)
}

function pseudonymise(which: Sql): Sql[] {
  const stripped = sql`(details - ${PERSONAL_FIELDS}::text[])`
  return [
    ALLOW_RETENTION,
    sql`
      UPDATE audit_events e SET user_id = x.pseudonym, details = ${stripped}
      FROM erasures x WHERE (e.tenant_id, e.user_id) = (x.tenant_id, x.user_id) AND ${which}`,
    sql`
      UPDATE audit_events e SET details = ${stripped} || jsonb_build_object('actorId', x.pseudonym)
      FROM erasures x WHERE e.tenant_id = x.tenant_id AND details ? 'actorId'
        AND details ->> 'actorId' = x.user_id::text AND ${which}`,
  ]
}

function withPseudonyms(event: Recorded, pseudonyms: Record<string, string>): Recorded {
  const named = ['userId', 'actorId'].filter((field) =>
    Object.hasOwn(pseudonyms, `${event[field]}`),
  )
  if (named.length === 0) return event
  const kept = Object.entries(event).filter(([field]) => !PERSONAL_FIELDS.includes(field))
  return Object.fromEntries([
    ...kept,
    ...named.map((field) => [field, pseudonyms[`${event[field]}`]]),
  ])
}
