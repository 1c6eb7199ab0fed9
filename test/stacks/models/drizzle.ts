import { relations } from 'drizzle-orm'
import { bigint, integer, jsonb, numeric, pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core'

export const users = pgTable('users', {
  id: serial().primaryKey(),
  name: text().notNull(),
  balance: numeric(),
  visits: bigint({ mode: 'bigint' }),
  born: timestamp({ withTimezone: true }),
  settings: jsonb(),
})

export const posts = pgTable('posts', {
  id: serial().primaryKey(),
  userId: integer('user_id'),
  title: text(),
})

export const ofUsers = relations(users, ({ many }) => ({ posts: many(posts) }))
export const ofPosts = relations(posts, ({ one }) => ({
  user: one(users, { fields: [posts.userId], references: [users.id] }),
}))
