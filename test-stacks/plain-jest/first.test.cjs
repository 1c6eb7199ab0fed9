require('./leave-open.cjs')
