import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { posix } from 'node:path'
import { promisify } from 'node:util'
import { expect } from 'chai'
import { needsBinary } from '../support/servers.js'
import { dashboard, interpolate, pathOf, queries, read, rules } from './files.js'

describe('the files in otel/', () => {
  const { services } = read('compose.yaml')
  const collector = read('collector.yaml')
  const prometheus = read('prometheus.yaml')
  const portOf = (endpoint: string) => endpoint.split(':').at(-1)
  const published = (service: string) => services[service].ports.map(portOf)
  /** The file that a service finds at `path`. */
  const mounted = (service: string, path: string) =>
    services[service].volumes
      .map((volume: string) => volume.split(':'))
      .find(([, to]: string[]) => to === path)?.[0]

  it('pin each image, publish only on loopback, and mount files that exist', () => {
    expect(services).to.have.keys('collector', 'jaeger', 'prometheus', 'grafana')
    for (const { image, ports, volumes = [], depends_on = [] } of Object.values<any>(services)) {
      expect(image).to.match(/:v?\d+\.\d+\.\d+$/)
      for (const port of ports) expect(port).to.match(/^127\.0\.0\.1:\d+:\d+$/)
      for (const volume of volumes) expect(existsSync(pathOf(volume.split(':')[0])), volume).to.equal(true)
      expect(Object.keys(services)).to.include.members(depends_on)
    }
  })

  it("use every one of the Collector's components, and no other", () => {
    for (const kind of ['receivers', 'processors', 'exporters']) {
      const used = Object.values<any>(collector.service.pipelines).flatMap((pipeline) => pipeline[kind])
      expect(collector[kind]).to.have.keys([...new Set(used)])
    }
  })

  it('lead from the application through the Collector to Jaeger and Prometheus', () => {
    expect(mounted('collector', services.collector.command[0].split('=')[1])).to.equal('./collector.yaml')
    const receivers = Object.values<any>(collector.receivers.otlp.protocols)
    expect(published('collector')).to.eql(receivers.map(({ endpoint }) => portOf(endpoint)))
    const [traces] = collector.service.pipelines.traces.exporters
    expect(services).to.have.property(collector.exporters[traces].endpoint.split(':')[0])

    expect(mounted('prometheus', '/etc/prometheus/prometheus.yml')).to.equal('./prometheus.yaml')
    expect(mounted('prometheus', `/etc/prometheus/${prometheus.rule_files}`)).to.equal('./alerts.yaml')
    expect(prometheus.scrape_configs[0].static_configs).to.eql([
      { targets: [`collector:${portOf(collector.exporters.prometheus.endpoint)}`] },
    ])
  })

  it('provision Grafana with both data sources and the dashboard', () => {
    const provisioned = (kind: string) =>
      read(mounted('grafana', `/etc/grafana/provisioning/${kind}/glasscache.yaml`))
    const { datasources } = provisioned('datasources')
    expect(datasources.map(({ type }: any) => type)).to.eql(['prometheus', 'jaeger'])
    for (const { type, url } of datasources) expect(url).to.equal(`http://${type}:${published(type)}`)
    const home = services.grafana.environment.GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH
    expect(mounted('grafana', home)).to.equal('./grafana/dashboard.json')
    expect(provisioned('dashboards').providers[0].options.path).to.equal(posix.dirname(home))
  })

  it('give each panel a place of its own, a unit, a description and the chosen data source', () => {
    const cells = dashboard.panels.flatMap(({ gridPos: { x, y, w, h } }: any) => {
      expect(x + w).to.be.at.most(24)
      return Array.from({ length: w * h }, (_, i) => `${x + (i % w)},${y + Math.floor(i / w)}`)
    })
    expect(new Set(cells).size).to.equal(cells.length)
    expect(new Set(dashboard.panels.map(({ id }: any) => id)).size).to.equal(dashboard.panels.length)
    for (const panel of dashboard.panels.filter(({ type }: any) => type !== 'row')) {
      expect(panel.description, panel.title).to.be.a('string')
      expect(panel.fieldConfig.defaults.unit, panel.title).to.be.a('string')
      expect(panel.datasource.uid, panel.title).to.equal('${datasource}')
    }
  })

  it('narrow every selector of the dashboard to the chosen service and cache', () => {
    for (const { title, expr } of queries) {
      const selectors = interpolate(expr, { job: 'J', subject: 'S' }).match(/glasscache_\w+({.*?})?/g)!
      for (const selector of selectors) {
        // A database's series belong to no cache.
        const isOfDatabase = selector.startsWith('glasscache_database_')
        expect(selector, title).to.include(isOfDatabase ? '{job=~"J"}' : '{job=~"J", cache_subject=~"S"')
      }
    }
  })

  it('test each alert both firing and silent', () => {
    const cases = read('alerts.test.yaml').tests.flatMap((test: any) => test.alert_rule_test)
    for (const { alert } of rules.filter((rule) => rule.alert)) {
      const own = cases.filter(({ alertname }: any) => alertname === alert)
      expect([...new Set(own.map((each: any) => 'exp_alerts' in each))], alert).to.have.members([true, false])
    }
  })

  describe('with promtool', () => {
    needsBinary('promtool')
    const promtool = async (...args: string[]) => (await promisify(execFile)('promtool', args)).stdout

    it('have a valid Prometheus config', async () => {
      expect(await promtool('check', 'config', pathOf('prometheus.yaml'))).to.include(
        `${rules.length} rules found`,
      )
    })

    it('pass the tests of the alerts', async () => {
      expect(await promtool('test', 'rules', pathOf('alerts.test.yaml'))).to.include('SUCCESS')
    })
  })
})
