import pg from 'pg'
import { postgresUrl } from './servers.js'

const SEED = `
  create table if not exists users (
    id serial primary key, name text not null, balance numeric(12, 2), visits bigint,
    born timestamptz, avatar bytea, settings jsonb
  );
  create table if not exists posts (id serial primary key, user_id int not null references users, title text not null);
  delete from posts;
  delete from users;
  alter sequence users_id_seq restart with 3;
  insert into users values
    (1, 'Ada', 10.50, 9007199254740993, '1990-12-10T08:00:00.123Z', '\\x00ff10', '{"theme": "dark", "pins": [1, null]}'),
    (2, 'Grace', null, null, null, null, null);
  insert into posts values (1, 1, 'Notes'), (2, 1, 'Engines');
`

/** A connection that no library under test shares, so it sees only what they have committed. */
export const database = new pg.Client({ connectionString: postgresUrl() })

export const seed = () => database.query(SEED)

export async function committedName(id: number): Promise<string | undefined> {
  return (await database.query('select name from users where id = $1', [id])).rows[0]?.name
}
