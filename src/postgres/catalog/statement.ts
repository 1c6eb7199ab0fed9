// The one statement that reads the catalogs, and the shape of its answer. Objects from 16384 on are the user's.

export interface RawRelation {
  oid: number
  schema: string
  namespace: number
  name: string
  kind: 'r' | 'p' | 'v' | 'm' | 'f' | 'S'
  persistence: 'p' | 'u'
  isPartition: boolean
  identity: 'd' | 'f' | 'i' | 'n'
  hasRowSecurity: boolean
  version: string
}

/** Each entry of a list starts with the oid of its relation. */
export interface RawCatalog {
  isUtf8: boolean
  relations: RawRelation[] | null
  columns: RawColumn[] | null
  keys: RawKey[] | null
  parents: [oid: number, parent: number, isDetaching: boolean][] | null
  views: [oid: number, definition: string | null, uses: number[] | null, version: string][] | null
  policies: [oid: number, condition: string | null, version: string][] | null
  publication: {
    hasAllTables: boolean
    hasAllOperations: boolean
    isViaRoot: boolean
    version: string
  } | null
  publishedTables: [oid: number, hasRowFilter: boolean, hasColumnList: boolean, version: string][] | null
  publishedSchemas: [namespace: number, version: string][] | null
  builtins: [name: string, volatility: 'i' | 's' | 'v'][]
  functions: [name: string, isTrusted: boolean][] | null
  operators: string[] | null
  types: [name: string, isPlain: boolean][] | null
  hidden: string[] | null
  version: string
}

export type RawColumn = [
  oid: number,
  number: number,
  name: string,
  type: number,
  collation: number,
  isDeterministic: boolean,
  isNotNull: boolean,
  isGenerated: boolean,
  version: string,
]

export type RawKey = [
  oid: number,
  columns: number[],
  isPrimary: boolean,
  isIdentity: boolean,
  isImmediate: boolean,
  index: number,
]

// The settings last until the end of the transaction. The path makes Postgres write each schema into the text of
// views and policies. That text takes locks, so we give up long before a migration could be ended as a deadlock.
export const STATEMENT = `
with settings as materialized (
  select pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true),
    pg_catalog.set_config('lock_timeout', '100ms', true)
), schemas as materialized (
  select oid, nspname, xmin as version from pg_catalog.pg_namespace
  where nspname !~ '^pg_' and nspname <> 'information_schema'
), relations as materialized (
  select c.oid, c.oid::int8 as id, n.nspname, c.relnamespace, c.relname, c.relkind, c.relpersistence,
    c.relispartition, c.relreplident, c.relrowsecurity, c.reltype,
    concat_ws(' ', c.xmin, c.relfilenode, n.version) as version
  from pg_catalog.pg_class c join schemas n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p', 'v', 'm', 'f', 'S', 'c')
), columns as materialized (
  select r.id, a.attnum, a.attname, a.atttypid, a.attcollation, a.attnotnull, a.attgenerated, a.xmin as version
  from relations r join pg_catalog.pg_attribute a on a.attrelid = r.oid
  where a.attnum > 0 and not a.attisdropped
), functions as materialized (
  select p.oid, p.proname, p.provolatile = 'i' as immutable, p.oid in (
    select objid from pg_catalog.pg_depend where classid = 'pg_catalog.pg_proc'::regclass and deptype = 'e'
  ) as packaged
  from pg_catalog.pg_proc p join pg_catalog.pg_namespace n on n.oid = p.pronamespace
  where p.oid >= 16384 and n.nspname !~ '^pg_temp'
    and p.prorettype not in ('pg_catalog.trigger'::regtype, 'pg_catalog.event_trigger'::regtype)
), publication as (
  select *, xmin as version from pg_catalog.pg_publication where pubname = $1
)
select json_build_object(
  'isUtf8', current_setting('server_encoding') = 'UTF8',
  'relations', (
    select json_agg(json_build_object('oid', id, 'schema', nspname, 'namespace', relnamespace::int8, 'name', relname,
      'kind', relkind, 'persistence', relpersistence, 'isPartition', relispartition, 'identity', relreplident,
      'hasRowSecurity', relrowsecurity, 'version', version) order by id)
    from relations where relkind <> 'c'),
  'columns', (
    select json_agg(json_build_array(id, attnum, attname, atttypid::int8, attcollation::int8,
      coalesce(l.collisdeterministic, true), attnotnull, attgenerated <> '', version::text) order by id, attnum)
    from columns left join pg_catalog.pg_collation l on l.oid = attcollation),
  'keys', (
    select json_agg(json_build_array(id, (indkey::int2[])[0:indnkeyatts - 1], indisprimary, indisreplident,
      indimmediate, indexrelid::int8) order by indexrelid)
    from relations r join pg_catalog.pg_index on indrelid = r.oid
    where indisunique and indisvalid and indislive and indpred is null and indexprs is null),
  'parents', (
    select json_agg(json_build_array(id, inhparent::int8, inhdetachpending) order by id, inhseqno)
    from relations r join pg_catalog.pg_inherits on inhrelid = r.oid),
  'views', (
    select json_agg(json_build_array(id, pg_get_viewdef(r.oid), d.uses, w.xmin::text))
    from relations r join pg_catalog.pg_rewrite w on ev_class = r.oid and ev_type = '1'
    left join (
      select objid, array_agg(distinct refobjid::int8) as uses from pg_catalog.pg_depend
      where classid = 'pg_catalog.pg_rewrite'::regclass and refclassid = 'pg_catalog.pg_class'::regclass
      group by objid
    ) d on d.objid = w.oid
    where relkind = 'v'),
  'policies', (
    select json_agg(json_build_array(polrelid::int8, pg_get_expr(polqual, polrelid), p.xmin::text) order by p.oid)
    from relations r join pg_catalog.pg_policy p on polrelid = r.oid
    where polcmd in ('r', '*') and polqual is not null),
  'publication', (
    select json_build_object('hasAllTables', puballtables, 'isViaRoot', pubviaroot, 'version', version::text,
      'hasAllOperations', pubinsert and pubupdate and pubdelete and pubtruncate)
    from publication),
  'publishedTables', (
    select json_agg(json_build_array(prrelid::int8, prqual is not null, prattrs is not null, t.xmin::text))
    from pg_catalog.pg_publication_rel t join publication p on p.oid = prpubid),
  'publishedSchemas', (
    select json_agg(json_build_array(pnnspid::int8, s.xmin::text))
    from pg_catalog.pg_publication_namespace s join publication p on p.oid = pnpubid),
  'builtins', (
    select json_agg(json_build_array(proname, volatility))
    from (select proname, max(provolatile::text) as volatility from pg_catalog.pg_proc where oid < 16384 group by 1) f),
  'functions', (
    select json_agg(json_build_array(proname, trusted) order by proname)
    from (select proname, bool_and(immutable and packaged) as trusted from functions group by 1) f),
  'operators', (
    select json_agg(distinct oprname) from pg_catalog.pg_operator o left join functions f on f.oid = o.oprcode
    where o.oid >= 16384 and (
      not coalesce(immutable and packaged, false) or (oprname = '=' and oprleft < 16384 and oprright < 16384))),
  'types', (
    select json_agg(json_build_array(typname, plain) order by typname) from (
      select typname, bool_and(typtype in ('e', 'b')) as plain
      from pg_catalog.pg_type t join schemas n on n.oid = typnamespace
      where typcategory <> 'A' and typrelid not in (select oid from relations where relkind <> 'c') group by 1
    ) t),
  'hidden', (
    select json_agg(what order by what) from (
      select format('the cast from %s to %s', castsource::regtype, casttarget::regtype) as what
      from pg_catalog.pg_cast c left join functions f on f.oid = castfunc
      where c.oid >= 16384 and not coalesce(packaged, castsource >= 16384 or casttarget >= 16384)
      union
      select format('the function %s of an operator class', proname)
      from pg_catalog.pg_amproc join functions f on f.oid = amproc where not packaged
    ) h),
  'version', md5(concat_ws('/',
    (select string_agg(concat(oid, ' ', xmin), ',' order by oid) from pg_catalog.pg_enum),
    (select string_agg(concat(oid, ' ', xmin), ',' order by oid) from pg_catalog.pg_extension),
    (select string_agg(concat(oid, ' ', xmin), ',' order by oid) from pg_catalog.pg_collation where oid >= 16384),
    (select string_agg(concat(id, ' ', attname, ' ', c.version), ',' order by id, attnum)
      from columns c join relations r using (id) join pg_catalog.pg_type t on t.oid = r.reltype
      where relkind = 'c' or t.oid in (select atttypid from columns) or typarray in (select atttypid from columns))))
)::text as catalog
from settings`
