import type { CellAddress } from '../cells/address.ts'
import { callCell } from '../cells/cells.ts'
import type { Command } from '../cells/command.ts'
import type { Context } from '../context.ts'
import { EVENT_TOPIC, newEvent } from './emit.ts'
import type { AuditEvent, EventBody, Subject } from './events.ts'

/** Makes events durable that go with no change, without depending on Postgres being up. */
export const keepEvents: Command<AuditEvent[], void> = {
  name: 'audit.keep',
  repeatable: true,
  run(cell, events) {
    for (const event of events) cell.post({ topic: EVENT_TOPIC, body: event })
  },
}

export function recordEvent(
  ctx: Context,
  address: CellAddress,
  subject: Subject,
  body: EventBody,
): Promise<void> {
  return callCell(ctx, address, keepEvents, [newEvent(ctx, subject, body)])
}
