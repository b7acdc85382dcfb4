import { beforeAll, expect, test } from 'vitest'
import { useWorld } from '../../harness/world.ts'

// Promise 5: tenants are sealed.
const world = useWorld({ config: { tenantHosts: { 'mapped.example.test': 'mapped' } } })
let ours
let theirs

beforeAll(async () => {
  const twin = async (password) =>
    world.createUser({
      tenant: await world.createTenant(),
      identifier: 'twin@example.test',
      password,
      roles: ['editor'],
    })
  ours = await twin('our own password')
  theirs = await twin('their own password')
})

test('one identifier in two tenants is two users', async () => {
  expect((await world.browser().login({ ...ours, tenant: theirs.tenant })).status).toBe(401)
  const { signedIn } = await world.signIn(theirs)
  expect(signedIn).toMatchObject({ tenant: theirs.tenant, user: { id: theirs.id } })
})

test('the tenant comes from the body, the header, the host, in that order', async () => {
  await world.createTenant({ slug: 'mapped' })
  const mapped = await world.createUser({ tenant: 'mapped' })
  const headers = { Host: 'mapped.example.test', 'Doorward-Tenant': theirs.tenant }
  const tenantOf = async (sent, user) => (await world.browser(sent).login(user)).body.tenant

  expect(await tenantOf(headers, ours)).toBe(ours.tenant)
  expect(await tenantOf(headers, { ...theirs, tenant: undefined })).toBe(theirs.tenant)
  expect(await tenantOf({ Host: headers.Host }, { ...mapped, tenant: undefined })).toBe('mapped')
})

test("another tenant's stored entity does not exist, whatever the header says", async () => {
  const resource = await world.storeDocument('theirs', theirs, {
    owner: { type: 'User', id: ours.id },
  })
  const browser = (await world.signIn(ours)).with({ 'Doorward-Tenant': theirs.tenant })
  expect((await browser.post('/authorize', { action: 'read', resource })).body).toEqual({
    decision: 'deny',
  })
  expect((await browser.view()).tenant).toBe(ours.tenant)
})

test('an entity cannot be stored as belonging to another tenant', async () => {
  const uid = { type: 'Document', id: 'claimed' }
  const attrs = {
    tenant_id: theirs.tenant,
    owner: { type: 'User', id: theirs.id },
    shared_with: [],
    classification: 'x',
  }
  const parents = [{ type: 'Tenant', id: theirs.tenant }]
  await world.admin.put(`/admin/tenants/${ours.tenant}/entities`, {
    entities: [{ uid, attrs, parents }],
  })

  const [{ entity }] = await world.sql("SELECT entity FROM entities WHERE id = 'claimed'")
  expect(entity.attrs.tenant_id).toBe(ours.tenant)
  expect(entity.parents).toEqual([{ type: 'Tenant', id: ours.tenant }])
})

test("the guard denies another tenant's document to an editor it is shared with", async () => {
  const owner = await world.signIn(theirs)
  const { id } = (await owner.post('/api/documents', { title: 'T', sharedWith: [ours.id] })).body
  expect((await (await world.signIn(ours)).get(`/api/documents/${id}`)).outcome).toBe(
    '403 forbidden',
  )
  await expect
    .poll(() => world.events(ours, 'AuthzDeny'))
    .toMatchObject([{ reason: 'other_tenant' }])
})

test('a user cannot be reached through the admin path of another tenant', async () => {
  const browser = await world.signIn(theirs)
  const path = `/admin/tenants/${ours.tenant}/users/${theirs.id}`
  const replies = [await world.admin.get(path), await world.admin.patch(path, { roles: [] })]
  for (const verb of ['suspend', 'resume', 'unlock'])
    replies.push(await world.admin.post(`${path}/${verb}`))
  expect(replies.map(({ outcome }) => outcome)).toEqual(Array(5).fill('404 not_found'))
  expect((await browser.view()).user.roles).toEqual(['editor'])
})

test("a token with another tenant's reference spliced in is no token", async () => {
  const [own, other] = [await world.signIn(ours), await world.signIn(theirs)]
  const spliced = own.cookie('doorward').split('.').with(2, other.cookie('doorward').split('.')[2])
  expect(await own.setCookie('doorward', spliced.join('.')).view()).toEqual({ state: 'guest' })
})

test('one browser is a different device in each tenant', async () => {
  const first = await world.signIn(ours)
  const second = await world.signIn(theirs, { browser: first.sameDevice() })
  expect(second.cookie('doorward-device')).toBe(first.cookie('doorward-device'))
  expect(second.signedIn.device.id).not.toBe(first.signedIn.device.id)
})

test('a lockout or a suspension in one tenant leaves the other alone', async () => {
  const browser = await world.signIn(theirs)
  for (let i = 0; i < 3; i++) await world.browser().login({ ...ours, password: 'wrong' })
  expect((await world.browser().login(ours)).outcome).toBe('429 locked')
  await world.admin.post(`/admin/tenants/${ours.tenant}/suspend`)

  expect(await browser.state()).toBe('authenticated')
  await world.signIn(theirs)
})
