# What exports call things, in English, German, French, Spanish, Russian and Chinese, in lower case and with no accents.
# A star stands for an ending. In Chinese, and from six letters on, a word is also found inside a longer one.

# Names of columns.
filler: >-
  id ids name no nr num number code ref reference key of the at in per s n a affected impacted address ip raw local utc gmt
  nummer kennung bezeichnung der des am um de du d la le l nom numero identifiant del nombre codigo identificador
  номер имя название наименование идентификатор код адрес 编号 名称 名 号 标识 代码 地址 的
circuit: vc pvc evc circuit ckt cct leitung stromkreis circuito канал* цеп* 电路 专线 虚电路
link: >-
  link line connection service target destination dest dst url monitor object session series tunnel peer ci cmdb configuration item
  verbindung strecke anschluss dienst ziel liaison lien ligne connexion cible enlace linea conexion servicio destino
  лини* соединени* услуг* сервис* объект* 链路 线路 连接 业务 服务 目标
device: >-
  device router host hostname node producer switch sys instance ne element equipment server gerat knoten
  equipement routeur hote noeud appareil equipo dispositivo nodo enrutador устройств* узел узла хост* маршрутизатор* оборудовани* 设备 主机 节点 网元 路由器
site: >-
  site location branch office source alarmsource component components standort filiale emplacement agence sitio sede ubicacion sucursal
  площадк* филиал* источник* 站点 位置 局点 告警源
interface: interface if ifdescr ifname ifindex intf port dlci vlan schnittstelle puerto interfaz интерфейс* порт* 接口 端口
origin: origin prober probe poller agent collector reporter sonde sonda зонд* 探针
record: >-
  alarm alert event problem incident ticket serial sequence notification correlation ereignis meldung alarme evenement alarma evento
  авари* событи* 告警 事件 流水
time: >-
  time timestamp datetime date ts epoch when clock event poll polled sample sampled measured logged check checked stamp unix ms
  zeit zeitpunkt zeitstempel datum uhrzeit ereignis mess heure horodatage temps fecha hora marca tiempo y et und momento instant
  время времени дата даты метка и событи* 时间 日期 时刻 戳 采集
start: >-
  start* begin* began from since onset down downtime outage fault failure failed incident occur* raised problem
  beginn anfang von ab seit ausfall storung debut depuis panne inicio comienzo desde caida falla
  начал* с возникновени* сбо* отказ* 开始 起始 发生 故障 中断 产生
opened: open opened created reported submitted eroffnet erstellt gemeldet ouvert* creation cree apertura creado creacion открыт* создан* регистраци* 创建 受理 申告
end: >-
  end ended ending stop* finish* to until till up restor* resol* recover* clear* repair* fixed
  ende bis behoben behebung entstor* gelost wiederher* fin retabl* resolu* jusqu final hasta restablec* resuelt* recuper* solucion*
  конец конца окончани* по восстановлен* устранен* завершен* решен* 结束 恢复 清除 修复 解决 截止 终止
closed: clos* completed geschlossen abgeschlossen schliessung clotur* ferm* cierre cerrad* закрыт* 关闭 归档
other_time: >-
  updat* modif* ack* due last assign* respon* escalat* seen deadline expected estimated geandert quittiert aktualisiert mise echeance actualiz*
  обновлен* изменен* подтвержд* 更新 确认 修改
in_force: valid* activat* install* commission* ceased decommission* inservice contract gultig inbetriebnahme vigencia alta baja подключени* 开通 生效
duration: duration length interval period elapsed downtime outage dauer ausfallzeit duree duracion длительност* продолжительност* простой 时长 历时 持续
seconds: s sec secs second seconds sek sekunden secondes seg segundos с сек секунд* 秒
minutes: min mins minute minutes minuten minutos мин минут* 分钟 分
hours: h hr hrs hour hours std stunden heures horas ч час* 小时
milliseconds: ms millis milliseconds мс 毫秒
ticks: ticks timeticks sysuptime sys
state: >-
  state status event condition result type action zustand ereignis ergebnis etat statut evenement resultat estado evento resultado
  состояни* статус* событи* результат* 状态 事件 结果
wished: admin administrative previous prev old
alarm: problem alarm alert trigger probable specific meldung alarme alerte alarma alerta авари* проблем* триггер* 告警 报警
severity: severity impact priority schwere* prioritat auswirkung severite gravite priorite severidad prioridad impacto важност* приоритет* критичност* 级别 优先级 严重
cause: >-
  cause reason title summary description fault message detail* comment* note* remark* ursache grund beschreibung bemerkung raison motif causa motivo descripcion
  причин* описани* комментари* 原因 描述 备注
planned: >-
  maintenance maint planned scheduled window windows change changes works wartung* geplant* travaux planifi* programm* mantenimiento programad*
  планов* обслуживани* работ* 维护 割接 计划
fault: >-
  ticket* incident* outage* fault* trouble* failure* alarm* problem* down downtime unplanned unscheduled cause degradation
  storung* ausfall* ausfalle ungeplant* panne* coupure* incidencia* averia* falla* caida* авари* инцидент* сбо* отказ* внепланов* 故障 中断 告警 工单 非计划
inventory: inventory circuits vcs bestand leitungen inventaire inventario circuitos реестр* каналы 台账 清单
sent: sent tx transmitted offered out output gesendet* envoye* emis enviad* отправлен* передан* 发送 发出 发包
received: received rx rcvd recv delivered replies in input empfangen* recu recus recues recibid* получен* принят* 接收 收到 收包
lost: lost loss dropped drops verlust* verloren* perte* perdu* perdid* потер* 丢包 丢失
frames: packet packets pkt pkts frame frames total count if hc ucast pings probes pakete paket paquets trames paquetes tramas пакет* кадр* 包 帧 报文 数 量
ports_own: in out input output ucast
percent: percent pct prozent pourcent* porcentaje процент* 率
rtt: rtt latency delay ping roundtrip latenz laufzeit latence latencia задержк* 时延 延迟
success: up success* reachable reachability alive available online ok erreichbar* verfugbar joignable disponible доступ* 可达 在线 可用
uptime: uptime sysuptime
direction: direction dir side richtung sens sentido direccion направлени* 方向
cir: cir
eir: eir
kilo: kbps kbit kb k кбит
mega: mbps mbit mb m мбит
customer: customer client account subscriber kunde* cliente клиент* абонент* 客户
a_end: a aend near local from
z_end: z b zend bend far remote to

# Words in cells.
up: >-
  up ok active online available normal reachable alive connected operational success pass passed
  aktiv verfugbar erreichbar betrieb actif disponible activo arriba operativo conectado доступен активен работает норма вверх 正常 在线 可用 连通
down: >-
  down inactive fail failed failure fault offline unavailable deleted outage timeout disconnected dead lost lowerlayerdown notpresent
  inaktiv ausgefallen ausfall gestort storung inactif panne indisponible coupe inactivo caido caida abajo falla desconectado
  недоступен неактивен авария сбой отказ 故障 中断 离线 断开 不可用
negation: not no non nicht kein ausser hors pas fuera не 不
unknown: unknown paused pending dormant testing unbekannt inconnu desconocido неизвестно 未知
raised: raise raised problem firing triggered open opened set start alarm active new critical major minor warning 产生 发生 告警 возникла
cleared: clear cleared resolved recovered recovery restored closed end behoben retabli resolu resuelto устранена восстановлен* 恢复 清除 已清除
forward: forward fwd f a az ab out tx egress upstream
backward: backward bwd back rev reverse r b z za ba in rx ingress downstream

# Alarms, as regular expressions. Those that mean an outage are written into the pipeline.
outage: '\bdown\b|linkdown|unavailable|unreachable|offline|outage|^incident$|loss of signal|(\b|_)los\b'
outage_elsewhere: 'ausfall|nicht erreichbar|injoignable|indisponible|coupure|ca[ií]d[ao]|inalcanzable|недоступ|обрыв|中断|不可达|断链'
harmless: 'cpu|memory|\bfan\b|temperature|disk|swap|power supply|\bhigh\b|\blow\b|utili[sz]ation|certificate|restarted|has changed|\bagent\b|\bntp\b|licen[cs]e|threshold|snmp data'
