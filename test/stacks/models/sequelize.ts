import { DataTypes, Model, type Sequelize } from 'sequelize'

export class Post extends Model {
  declare title: string
}

export class User extends Model {
  declare name: string
  declare posts: Post[]
}

export function defineModels(sequelize: Sequelize) {
  const { TEXT, DECIMAL, DATE, BLOB, JSONB } = DataTypes
  const common = { sequelize, timestamps: false }
  User.init(
    { name: TEXT, balance: DECIMAL, born: DATE, avatar: BLOB, settings: JSONB },
    { ...common, tableName: 'users' },
  )
  Post.init({ title: TEXT }, { ...common, tableName: 'posts' })
  User.hasMany(Post, { as: 'posts', foreignKey: 'user_id' })
}
